"""Places on any fsspec file system, shared by sources, the store and outputs."""
