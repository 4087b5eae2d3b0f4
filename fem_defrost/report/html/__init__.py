"""Pages that open with no network, and the figures drawn for them."""
