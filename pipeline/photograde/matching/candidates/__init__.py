"""Finds the photos that may match from what the store holds, with none fetched."""
