"""Fitting circuits to a chip: layout, routing, twirling and decoupling."""
