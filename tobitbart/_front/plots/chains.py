"""Trace plots."""

from itertools import cycle

import numpy as np

from tobitbart._front.plots.style import PALETTE, Canvas, label, legend
from tobitbart._model.fit import Fit
from tobitbart._options import check_choice
from tobitbart._posterior.checking.diagnostics import model_parameters

_NAMES = {
    "sigma": "Error sd, sigma",
    "log_likelihood": "Log-likelihood",
    "leaves_per_tree": "Leaves per tree",
    "leaf_scale": "Leaf scale",
    "components": "Error components",
    "concentration": "Concentration",
    "sparsity": "Sparsity",
}
_MOST_PARAMETERS = 6
_SHOWN = ("sigma", "log_likelihood", "leaves_per_tree", "components")


def trace(fit: Fit, canvas: Canvas, *, variable: str | None = None) -> None:
    traces = fit.posterior.traces
    if variable is not None:
        check_choice("variable", variable, traces)
    shown = [name for name in _SHOWN[fit.posterior.binary :] if name in traces]
    names = [variable] if variable else [*shown, *model_parameters(fit)[:_MOST_PARAMETERS]]
    axes = canvas.panels(len(names), columns=1, size=(7.5, 1.9 if len(names) > 1 else 3.2))
    chains, draws = fit.posterior.shape
    at, mark = np.arange(1, draws + 1), "-" if draws > 1 else "o"
    for ax, name in zip(axes, names, strict=False):
        for chain, (values, color) in enumerate(zip(traces[name], cycle(PALETTE)), start=1):
            ax.plot(at, values, mark, color=color, lw=0.6, alpha=0.75, label=f"Chain {chain}")
        ax.margins(x=0.01)
        label(ax, "Draw" if ax is axes[-1] else None, _NAMES.get(name, name))
    if 1 < chains <= len(PALETTE):
        low, high = axes[0].get_ylim()
        axes[0].set_ylim(low, high + 0.18 * (high - low))
        legend(axes[0], "upper center", min(chains, 4))
