"""Frames and columns of any library, and how messages quote them."""
