"""Surfaces and meshes from CAD and CAE files, in the file's own numbers."""
