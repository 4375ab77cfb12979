"""Choosing which photos to keep: rules, duplicates, and copying."""
