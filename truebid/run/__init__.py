"""A run: the object that `fit` returns, what it says of itself, and its folder."""
