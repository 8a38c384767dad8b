"""Submitting and collecting jobs without losing a paid one."""
