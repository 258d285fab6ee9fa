"""Released, but superseded. A newcomer can skip this package.

All of it keeps working, because programs and stored runs rely on it. Add nothing here.

- `pooled/`: a fit with one set of shares for each month or year. The structural fit replaces it.
- `ranges/` and `identified_sets.py`: a random walk over the values that fit almost as well. The
  structural fit has intervals in its place.
- `placebo.py`: a test against shuffled reports. The test of strategy replaces it.
- `first_weights.py`: the first estimate of demands, which was learnt on New England alone.
"""
