"""Immutable segments of Zarr stacks and Parquet manifests, and the commits that name them."""
