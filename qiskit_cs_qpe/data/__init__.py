"""What was planned, measured and spent, and the files that keep it."""
