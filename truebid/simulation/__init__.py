"""Made-up markets, and made-up strategies on real data. `calibrate/replay.py` plays them."""
