"""Product formulas, the order of their terms, their error, and phases as energies."""
