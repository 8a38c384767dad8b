"""The paper's Algorithms 2 and 3: ℓ1 recovery on shifted grids."""
