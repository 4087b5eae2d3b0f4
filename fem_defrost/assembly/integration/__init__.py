"""Nodal values for a field that have its integral, so that the glass gets the right heat on any mesh.

Start reading at `cell_means.py`. Nothing here knows an element's matrices, so the finite differences may
take their inputs from it too.
"""
