"""Experiments built from runs and searches: comparisons, sweeps and sensitivity."""
