"""Turning a plan into readings: on the simulator, or through a primitive and its jobs."""
