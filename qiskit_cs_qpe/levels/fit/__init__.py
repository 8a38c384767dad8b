"""The one model of all the data, its likelihood, and the search for its levels."""
