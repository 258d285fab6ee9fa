"""Whole jobs, from inputs to run folders."""
