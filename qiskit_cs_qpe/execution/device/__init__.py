"""Fitting circuits to a backend: routing, twirling, decoupling, and the limits and cost of jobs."""
