"""Compiling, pricing and running a batch of circuits, on the built-in simulator or a primitive."""
