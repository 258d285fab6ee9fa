"""The structural estimator, for reports that hold forecast errors, and the test of strategy.

`docs/methods.md` gives the equations. The modules, in the order in which the work goes through
them:

- `panel.py`, with `controls.py` and `whitening.py`: the data of the regression.
- `parameters.py` and `expectations.py`: the withholding that a market of these parameters implies.
- `search.py`: a rough fit, over the whole range of capacities.
- `evidence.py`: the test of strategy, which needs only that rough fit.
- `refine.py`, `scans.py` and `selection.py`: least squares from there, and who is an owner.
- `bootstrap.py` and `estimate.py`: the correction for bias, and the intervals.
"""
