"""Regressions and intervals, on arrays. Nothing here knows about markets."""
