"""The text of every warning."""
