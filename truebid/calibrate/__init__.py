"""From hourly reports to the demands, valuations, shares and capacities behind them.

Start with the two modules that hold the paper's method:

- `inner_qp.py` states one hour's quadratic program in cvxpy, at given real-time capacities.
- `outer_search.py` alternates that program with a CMA-ES search for the capacities.

`by_slot/` runs them for every hour, or runs their compiled twin, which is the default. `fit.py`
shares the hours out among the cores, and `structural/` is the estimator for noisy reports.
"""
