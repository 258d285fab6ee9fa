"""From published files, downloads and simulations to one hourly table."""
