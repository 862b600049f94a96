"""The calls of the R package TobitBART, as thin layers over tbart."""

from tobitbart._front.rstyle.calls import softtbart1, softtbart1np, tbart1, tbart1np
from tobitbart._front.rstyle.selection.calls import softtbart2, tbart2c

__all__ = ["softtbart1", "softtbart1np", "softtbart2", "tbart1", "tbart1np", "tbart2c"]
