"""Compiled loops. Each gives what its namesake in the folder above defines, only faster."""
