"""The public analyses: each function, the result that it returns, and that result in words."""
