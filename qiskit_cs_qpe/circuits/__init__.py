"""Tests of the powers of one step, as repeated blocks."""
