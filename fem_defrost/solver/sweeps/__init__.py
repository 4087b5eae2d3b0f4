"""The tuned solver of a lumped shell. Heat crosses a pane far more easily than it spreads along it, so a
sweep solves each column exactly, melting included, with its neighbours as they were.
"""
