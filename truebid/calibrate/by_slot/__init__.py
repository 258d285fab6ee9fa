"""The paper's fit: every slot has capacities and shares of its own."""
