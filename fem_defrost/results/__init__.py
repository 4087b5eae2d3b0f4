"""What the states mean: events, energy, the summary, and the files that hold them."""
