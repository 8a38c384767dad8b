"""Ground states of chains as shallow circuits."""
