"""Hadamard tests and reference-state tests of the powers of a step, as repeated blocks."""
