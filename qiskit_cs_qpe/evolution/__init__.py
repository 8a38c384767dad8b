"""Product formulas, the choice of the Trotter step, its error, and phases as energies."""
