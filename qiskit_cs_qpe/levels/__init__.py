"""Eigenphases and energies: their planning, fit, intervals, results, warnings and plots."""
