"""Which powers to measure, with how many shots, on which Trotter step."""
