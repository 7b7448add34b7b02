"""Stress tests: further cases of the solvency run, and the search for the size that breaks a company."""
