"""`fit`: a few keys of a case, by least squares on measured temperatures."""
