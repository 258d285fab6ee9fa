"""The pooled fit: a period of one clock hour shares its capacities and shares."""
