"""Read and check model and data files."""
