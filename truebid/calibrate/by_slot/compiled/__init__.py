"""The slot-by-slot fit, compiled."""
