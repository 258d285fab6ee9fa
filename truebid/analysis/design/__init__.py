"""The choice of a penalty: imbalance removed against the cost to honest players."""
