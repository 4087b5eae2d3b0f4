"""Matrices and loads: the shell and the solid are two ways to build one `System`."""
