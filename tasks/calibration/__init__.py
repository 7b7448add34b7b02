"""Turning each `fit` of a model into parameters."""
