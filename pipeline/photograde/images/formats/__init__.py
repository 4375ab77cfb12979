"""A reader for each format of picture."""
