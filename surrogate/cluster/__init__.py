"""Work on a Dask cluster. Dask is an extra, so it is imported only once a cluster is asked for."""
