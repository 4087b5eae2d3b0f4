"""Heaters as shapes on the glass, and the mesh that follows them."""
