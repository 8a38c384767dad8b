"""Shared parts: limits, input checks, progress reports, and matrix product states."""
