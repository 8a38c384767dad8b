"""What the user reads: results, plots and the text of every warning."""
