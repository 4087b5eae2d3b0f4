"""Readers for the files that engineers have. They give what a file holds, in the file's own numbers."""
