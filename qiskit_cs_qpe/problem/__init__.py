"""What the user brings, checked and put in one form."""
