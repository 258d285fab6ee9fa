"""Markets played forward day by day: fitted ones, made-up ones, and strategies on real data."""
