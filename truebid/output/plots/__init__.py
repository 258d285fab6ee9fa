"""Charts are described once, then drawn by matplotlib for a paper or by plotly for the report."""
