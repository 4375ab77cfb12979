"""Traced kernels. Each gives what its namesake in the folder above defines, only faster."""
