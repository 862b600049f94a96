"""Settings for the tests and the doctests."""

import gc
import os

# Before NumPy loads: test processes run side by side, and must not each start a thread pool.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("MPLBACKEND", "Agg")

# Imported once here, or collecting doctests would load its modules a second time.
import tobitbart  # noqa: F401


def pytest_collection_finish():
    gc.freeze()  # or every full collection walks all the libraries again
