"""The tables of a case file, with the docstring of each key under it."""
