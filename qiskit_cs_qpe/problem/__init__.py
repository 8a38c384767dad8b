"""The user's operator, state and observables, checked and put in one form."""
