"""What is expected of the demands before any best response is considered."""
