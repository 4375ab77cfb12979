"""Bytes to pixels: decode, orient, colour, resize."""
