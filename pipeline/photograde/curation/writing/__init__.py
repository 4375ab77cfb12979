"""Puts files in a target, for a copy, an export or sidecars, and keeps them out of the source."""
