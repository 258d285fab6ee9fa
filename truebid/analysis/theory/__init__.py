"""The paper's theorems on a fitted market, and its simulations."""
