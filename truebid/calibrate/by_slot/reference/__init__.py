"""The slot-by-slot fit with cvxpy and cma, written to be read."""
