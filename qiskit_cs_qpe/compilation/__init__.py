"""Turning a round into the PUBs that a primitive accepts, and their results into readings."""
