"""From a CAD or mesh file to the glass's outer face: read, mend, find the face, unroll, remesh."""
