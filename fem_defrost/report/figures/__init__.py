"""What each figure of a run shows, apart from how it is drawn."""
