"""The stored formats, and all that the files of earlier releases need to open and resume."""
