"""Long-run play: where the market settles, once buyers have got used to a penalty.

`method.py` chooses between the replay (`replayed.py`) and the linear approximation (`linear.py`).
"""
