"""Tables and VTU files as people save them, and the series and maps that are read from them."""
