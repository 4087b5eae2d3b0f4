"""From a case to its shape and mesh: outlines, bending, imported surfaces, probes and vision zones."""
