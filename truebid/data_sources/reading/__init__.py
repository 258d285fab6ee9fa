"""What every format shares: bytes, cells, columns, clocks, hours and merging."""
