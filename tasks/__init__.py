"""Units of work and their partitioning on Dask."""
