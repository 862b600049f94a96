"""How much the trees use each predictor."""

import pandas as pd

from tobitbart._model.fit import Fit


def importance(fit: Fit) -> pd.DataFrame:
    """Columns split_share and prob_used by variable, most used first."""
    counts = fit.posterior.forests.split_counts()
    table = pd.DataFrame(
        {
            "split_share": counts.sum(axis=0) / max(counts.sum(), 1),
            "prob_used": (counts > 0).mean(axis=0),
        },
        index=pd.Index([v.name for v in fit.data.encoding.variables], name="variable"),
    )
    return table.sort_values("split_share", ascending=False, kind="stable")
