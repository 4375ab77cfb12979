"""Where graphs run, and whether the workers there can do the work."""
