"""Measurements of the package against its peers. Nothing here is public API."""
