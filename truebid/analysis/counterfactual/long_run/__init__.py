"""Long-run play: every player keeps a standing shift in its reports, of either sign."""
