"""The built-in simulator: the exact signal of a step, with shot noise."""
