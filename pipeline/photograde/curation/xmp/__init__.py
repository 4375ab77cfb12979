"""Writes a cut as XMP sidecars, for a photo manager."""
