"""Fetches photos from a source, and turns each failure into a status."""
