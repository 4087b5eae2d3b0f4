"""The phenomena: one module or package each."""
