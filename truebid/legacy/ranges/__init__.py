"""Regret as a function of demand, and the ranges that a walk over it finds."""
