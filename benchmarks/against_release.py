"""This checkout's CPU time beside another build's, in alternating runs on one thread.

python benchmarks/against_release.py FOLDER fits questions [--data FOLDER]

The first FOLDER is a checkout of an earlier release, built in place. `fits` takes the first fold
of each table of the arena. `questions` asks six of a fit to 1,000 rows and 10 predictors.
"""

import argparse
import json
import os
import subprocess
import sys
import time
import warnings
from pathlib import Path

import pandas as pd
from arena_tables import FORECASTING

HERE = Path(__file__).parent


def measure(study: str, name: str, adaptive: bool, folder: Path | None) -> dict[str, float]:
    import matplotlib

    import tobitbart as tb

    matplotlib.use("Agg")
    table = FORECASTING[name].load(folder)
    train = table.split(0)[0] if study == "fits" else table.frame[:1000]
    options = {table.side: table.limit, "adaptive": adaptive, "seed": 0, "n_jobs": 1}
    with warnings.catch_warnings(action="ignore"):  # this pays for the imports
        tb.tbart("y ~ .", train[:100], **options, burnin=0, draws=10).plot()
    with warnings.catch_warnings(record=True, action="always") as caught:
        start = time.process_time()
        fit = tb.tbart("y ~ .", train, **options)
        seconds = time.process_time() - start
    if study == "fits":
        unconverged = any(warning.category is tb.ConvergenceWarning for warning in caught)
        return {"cpu": seconds, "converged": not unconverged}
    questions = {
        "summary": lambda: str(fit.summary()),
        "plot": fit.plot,
        "slopes": lambda: fit.slopes("observed"),
        "partial_dependence": lambda: fit.partial_dependence("income", "observed"),
        "loo": fit.loo,
        "describe": fit.describe,
    }
    found, _ = {}, warnings.simplefilter("ignore")
    for question, ask in questions.items():
        start, _ = time.process_time(), ask()
        found[question] = time.process_time() - start
    return found


def in_build(checkout: Path, *arguments: object) -> dict[str, float]:
    paths = os.pathsep.join(str(path.resolve()) for path in (checkout, HERE))
    code = "import json, against_release as a; from pathlib import *; "
    code += f"print(json.dumps(a.measure(*{arguments!r})))"
    environment = os.environ | {"PYTHONPATH": paths, "OPENBLAS_NUM_THREADS": "1"}
    return json.loads(subprocess.check_output([sys.executable, "-P", "-c", code], env=environment))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("release", type=Path)
    parser.add_argument("studies", nargs="+", choices=["fits", "questions"])
    parser.add_argument("--data", type=Path, help="the folder of the arena's CSV files")
    given = parser.parse_args()
    builds = {"before": given.release, "now": HERE.parent}
    tables = [name for name, source in FORECASTING.items() if source.available(given.data)]
    for study in given.studies:
        for adaptive in (False, True):
            rows = {}
            for name in tables if study == "fits" else ["credit_card"]:
                for build, checkout in builds.items():
                    rows[build, name] = in_build(checkout, study, name, adaptive, given.data)
                    print(build, name, rows[build, name], file=sys.stderr, flush=True)
            totals = pd.DataFrame(rows).T.astype(float).groupby(level=0).sum().T
            if study == "questions":
                totals.loc["all"] = totals.sum()
            totals["ratio"] = totals["now"] / totals["before"]
            print(f"\n{study}, adaptive={adaptive}\n{totals.round(2).to_string()}", flush=True)


if __name__ == "__main__":
    main()
