"""`truebid check`: each check in words, and all of them together."""
