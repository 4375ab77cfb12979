"""Runs a stage on Dask: the cluster, the plan, batches in flight, reads and the decoder."""
