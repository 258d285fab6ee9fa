"""Reading run folders, so that every analysis can take one by its path."""
