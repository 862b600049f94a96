"""Progress bars, which show by default in a terminal or a notebook."""

import sys
import threading
import warnings
from typing import Any


def progress_bar(total: int, what: str, show: bool | None, delay: float = 0) -> Any:
    """It appears only after ``delay`` seconds, and never for the work within another bar's."""
    with warnings.catch_warnings(action="ignore"):  # without ipywidgets, a text bar will do
        from tqdm.auto import tqdm
    if show is None:
        in_notebook = hasattr(sys.stderr, "pub_thread")  # a Jupyter kernel's stream
        show = in_notebook or bool(sys.stderr and sys.stderr.isatty())
    show = show and not threading.current_thread().name.startswith("tobitbart")
    return tqdm(total=total, desc=what, disable=not show, leave=False, delay=delay)
