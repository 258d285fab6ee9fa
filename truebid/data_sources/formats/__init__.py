"""One file for each published format, and the plain table."""
