"""Spectral functions: their planning, their curve and its band, the result and its plot."""
