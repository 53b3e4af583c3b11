"""Published figures, recomputed through the public functions."""
