"""The compiled twins of the plain mathematics. Tests hold each to its plain form."""
