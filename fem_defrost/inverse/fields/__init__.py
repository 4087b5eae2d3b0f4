"""`recover`: a whole field, by regularised least squares on measured temperatures."""
