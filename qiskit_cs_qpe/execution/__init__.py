"""Turning a plan into measured values: simulator, primitives, devices and checkpoints."""
