"""The calculators and fits, which answer at once or, given a folder, run as flows."""
