"""Files to plain arrays. Nothing here knows a case."""
