"""What a run has to read."""
