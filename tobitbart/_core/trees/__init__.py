"""Forests: their trees, the moves on them, and their values at rows."""
