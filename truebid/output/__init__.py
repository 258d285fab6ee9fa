"""Run folders, exports, plots and the report."""
