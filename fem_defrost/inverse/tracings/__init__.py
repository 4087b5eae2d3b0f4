"""Tracings: the edge of the ice at known times, as a test records it, and how far a run misses it."""
