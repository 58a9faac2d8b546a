"""Many inputs: a task for each file and chromosome, here or on a Dask cluster."""
