"""What every stage uses: limits, checks on numbers, errors and progress."""
