"""`fit`: a few keys of a case, by least squares on logs and tracings. Start reading at least_squares.py."""
