"""Compiled kernels: arrays in, arrays out, no pandas and no units."""

from importlib.util import find_spec

if find_spec(f"{__name__}.mcmc") is None:
    raise ImportError(
        f"The kernels in {__path__[0]} are not compiled. Python started in the source checkout, "
        "which hides any installed tobitbart. Run 'pip install -e .' there, or start Python in "
        "another folder."
    )
