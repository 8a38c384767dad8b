"""One call from start to end: its settings, its stages, and the loop of its rounds."""
