"""Meshes with named parts: a surface under a stack of layers, or a user's own regions."""
