"""Levels off the grid, with their intervals."""
