"""Builds the Cython kernels. Everything else is declared in pyproject.toml."""

import os
import sys
from pathlib import Path

import numpy as np
from Cython.Build import cythonize
from setuptools import Extension, setup

CORE = Path("tobitbart/_core")
NUMPY = Path(np.get_include())
WINDOWS = sys.platform == "win32"

# No -march=native and no -ffast-math: wheels must be portable, and NaN marks missing values.
FLAGS = ["/O2"] if WINDOWS else ["-O3", "-g0", "-fno-math-errno", "-fno-trapping-math"]
LINK_FLAGS = []
if os.environ.get("TOBITBART_SANITIZE"):
    LINK_FLAGS = ["-fsanitize=address,undefined", "-fno-sanitize-recover=all"]
    FLAGS += [*LINK_FLAGS, "-O1", "-g1", "-fno-wrapv", "-fno-omit-frame-pointer"]


def headers(source: Path) -> list[Path]:
    """Only one module compiles the row loops, and one the threads. The rest need their types."""
    if source.stem == "kernels":
        return list((CORE / "rows").glob("*.h"))
    return [CORE / "rows" / "rows.h"] + [CORE / "rows" / "team.h"] * (source.stem == "columns")


# One copy of Cython's memoryview code, not one a module, halves the build time and the wheel.
SHARED = "tobitbart._core._cython"
extensions = [
    Extension(SHARED, ["build/cython/tobitbart/_core/_cython.c"], extra_link_args=LINK_FLAGS)
]
extensions += [
    Extension(
        ".".join(source.with_suffix("").parts),
        [source.as_posix()],
        depends=[header.as_posix() for header in headers(source)],
        include_dirs=[str(NUMPY), str(CORE / "rows")],
        library_dirs=[str(NUMPY.parents[1] / "random" / "lib"), str(NUMPY.parent / "lib")],
        libraries=["npyrandom", "npymath"] + ([] if WINDOWS else ["m"]),
        define_macros=[("NPY_NO_DEPRECATED_API", "NPY_2_0_API_VERSION")],
        extra_compile_args=FLAGS,
        extra_link_args=LINK_FLAGS,
    )
    for source in sorted(CORE.rglob("*.pyx"))
]

setup(
    ext_modules=cythonize(
        extensions,
        build_dir="build/cython",
        nthreads=os.cpu_count() if sys.platform == "linux" else 0,  # it needs fork
        shared_utility_qualified_name=SHARED,
        compiler_directives={
            "language_level": 3,
            "boundscheck": False,
            "wraparound": False,
            "initializedcheck": False,
            "cdivision": True,
            "auto_pickle": False,
        },
    ),
    options={"build_ext": {"parallel": os.cpu_count()}},
)
