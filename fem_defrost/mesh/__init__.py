"""Meshes: cells, surfaces, laminates and solids, their refinement, and the Gmsh process."""
