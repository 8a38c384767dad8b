"""What every package uses: size limits, checks on numbers, and progress reports."""
