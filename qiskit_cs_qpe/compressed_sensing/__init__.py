"""The published method in ``paper.py``, and the solvers of its ℓ1 problems."""
