"""The Type II calls, as thin layers over tbart's selection=."""
