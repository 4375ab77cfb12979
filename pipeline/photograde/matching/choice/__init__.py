"""Of photos that match, which stays."""
