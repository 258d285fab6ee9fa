"""What the players would do and pay under a penalty."""
