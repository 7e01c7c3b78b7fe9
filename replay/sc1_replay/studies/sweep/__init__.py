"""A trade study: the same epochs under many settings, on local cores or a Dask cluster."""
