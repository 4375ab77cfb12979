"""Bytes to one `Measurement`: the only way that a photo is measured, and its columns."""
