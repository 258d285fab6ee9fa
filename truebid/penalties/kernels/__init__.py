"""The compiled twins of the scoring penalty's charges and mean bills."""
