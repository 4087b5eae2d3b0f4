"""Tables of numbers, as loggers, spreadsheets and CFD programs save them."""
