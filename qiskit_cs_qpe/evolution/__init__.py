"""Product formulas, the choice of the Trotter step, and its error."""
