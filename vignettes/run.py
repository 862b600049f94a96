"""Execute the notebooks. Fails if one raises, runs past two minutes or leaks a local path."""

import argparse
import re
import sys
import tempfile
import time
from pathlib import Path

import nbformat
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError, CellTimeoutError

SECONDS = 120
LOCAL_PATH = re.compile(r"ipykernel_\d+|site-packages|(?<![\w<])/(?:home|Users|root|tmp)/")


def run(path: Path, write: bool) -> str | None:
    """Execute one notebook, and return what is wrong with it, if anything."""
    notebook = nbformat.read(path, as_version=4)
    deadline = time.monotonic() + SECONDS
    # An empty folder takes the files it saves, and holds no source to shadow the installed build.
    with tempfile.TemporaryDirectory() as folder:
        client = NotebookClient(
            notebook,
            timeout_func=lambda _: max(round(deadline - time.monotonic()), 1),
            record_timing=False,
            coalesce_streams=True,
        )
        try:
            client.execute(cwd=folder)
        except CellExecutionError as error:
            return str(error)
        except CellTimeoutError:
            deadline = 0
    if time.monotonic() > deadline:
        return f"it ran for more than {SECONDS} s"
    for output in (output for cell in notebook.cells for output in cell.get("outputs", [])):
        text = output.get("text") or output.get("data", {}).get("text/plain", "")
        if output.get("name") == "stderr" or LOCAL_PATH.search(text):
            return f"its output has a raw warning, a progress bar or a local path:\n{text}"
    if write:
        nbformat.write(notebook, path)
    return None


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("notebooks", nargs="*", type=Path, help="by default, all of them")
    parser.add_argument("--write", action="store_true", help="store the outputs in the notebooks")
    arguments = parser.parse_args()
    failed = False
    for path in arguments.notebooks or sorted(Path(__file__).parent.glob("*.ipynb")):
        start = time.monotonic()
        fault = run(path, arguments.write)
        outcome = "ok" if fault is None else f"FAILED: {fault}"
        print(f"{path.name} ({time.monotonic() - start:.0f} s) {outcome}", flush=True)
        failed |= fault is not None
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
