"""The model file: one module for each of its sections, and `file` to read it."""
