"""A spectral function and its band, from a signal."""
