"""The text of the warnings and notes about levels."""
