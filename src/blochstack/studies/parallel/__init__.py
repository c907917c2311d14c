"""Tasks on local cores or a Dask cluster, and their progress."""
