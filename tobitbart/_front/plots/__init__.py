"""Plots of a fit. Importing this package imports matplotlib."""

from collections.abc import Callable
from inspect import signature
from typing import Any

from matplotlib import pyplot as plt
from matplotlib.axes import Axes

from tobitbart._front.plots.chains import trace
from tobitbart._front.plots.distributions import calibration, errors, ppc
from tobitbart._front.plots.effects import effects
from tobitbart._front.plots.parts import groups, transform
from tobitbart._front.plots.predictors import importance, partial
from tobitbart._front.plots.rows import fitted, normal_scores, residuals
from tobitbart._front.plots.style import Canvas
from tobitbart._model.fit import Fit
from tobitbart._options import check_choice
from tobitbart._posterior.checking.held_out import held_out


def overview(fit: Fit, canvas: Canvas) -> None:
    """Four panels; on the user's one Axes, only the first."""
    first, *others = canvas.panels(4)
    fitted(fit, Canvas(first))
    if others:
        normal_scores(fit, others[0], held_out(fit))
        if has_predictors := any(fit.data.encoding.parts.values()):
            importance(fit, Canvas(others[1]), top=8)
        else:
            ppc(fit, Canvas(others[1]))
        trace(fit, Canvas(others[2]))
        titles = ("Fit", "Residuals", "Predictors" if has_predictors else "Replicates", "Chains")
        for ax, title in zip((first, *others), titles, strict=True):
            ax.set_title(title, fontweight="bold", fontsize="medium")


_KINDS: dict[str, Callable[..., None]] = {
    "overview": overview,
    "fit": fitted,
    "trace": trace,
    "residuals": residuals,
    "importance": importance,
    "partial": partial,
    "errors": errors,
    "calibration": calibration,
    "ppc": ppc,
    "effects": effects,
    "transform": transform,
    "groups": groups,
}


def plot(
    fit: Fit, kind: str = "overview", variable: Any = None, *, ax: Any = None, **options: Any
) -> Any:
    """Draw one kind of plot. Returns a new Figure, or the Axes that was given."""
    check_choice("kind", kind, _KINDS)
    if ax is not None and not isinstance(ax, Axes):
        raise TypeError(f"ax must be one matplotlib Axes, not {type(ax).__name__}.")
    if variable is not None:
        options["variable"] = variable
    known = list(signature(_KINDS[kind]).parameters)[2:]
    for name in options:
        if name not in known:
            takes = ", ".join(f"{option}=" for option in (*known, "ax"))
            raise TypeError(f"plot({kind!r}) has no option {name}=. It takes {takes}.")
    canvas = Canvas(ax)
    try:
        _KINDS[kind](fit, canvas, **options)
    except BaseException:
        if canvas.figure is not None:
            plt.close(canvas.figure)  # or a notebook would show it, half drawn
        raise
    return canvas.figure if ax is None else ax
