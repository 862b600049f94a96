"""The four calls of the R package TobitBART, as thin layers over tbart."""

from tobitbart._front.rstyle.calls import softtbart1, softtbart1np, tbart1, tbart1np

__all__ = ["softtbart1", "softtbart1np", "tbart1", "tbart1np"]
