"""The loops over rows, for each instruction set."""
