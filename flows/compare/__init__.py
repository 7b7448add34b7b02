"""Finished runs side by side: what changed between two, and the list of all."""
