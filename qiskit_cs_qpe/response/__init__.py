"""Response functions, from kicks of a state."""
