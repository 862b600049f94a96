"""Compiled kernels: arrays in, arrays out, no pandas and no units."""
