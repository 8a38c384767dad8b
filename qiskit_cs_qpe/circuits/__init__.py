"""Hadamard tests, controlled evolution and the map between phase and energy."""
