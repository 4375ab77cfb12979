"""Files that hold many photos."""
