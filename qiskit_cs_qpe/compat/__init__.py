"""What exists only so that the files of earlier releases still open and resume."""
