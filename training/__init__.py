"""Rebuilds the bundled models: `python -m training`."""
