"""The Dask graphs (extract, train, score) and the cluster that they run on."""
