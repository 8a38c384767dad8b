"""Expectation values on each level, which are measured once the energies are known."""
