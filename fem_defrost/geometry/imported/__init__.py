"""From a CAD or mesh file to the glass's outer face: read it, mend it, find the face, unroll it, remesh it."""
