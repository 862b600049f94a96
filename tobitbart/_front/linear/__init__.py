"""The linear Tobit: its call, its columns and its result."""
