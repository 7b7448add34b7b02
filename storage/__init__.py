"""Everything on disk or in a bucket: the model file, its tables, the run folder and the report."""
