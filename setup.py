"""Builds the Cython kernels. Everything else is declared in pyproject.toml."""

import os
import re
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


# mcmc.pyx includes trees/ and sampler/. It takes longest, so it starts first.
SOURCES = [CORE / "mcmc.pyx", *CORE.glob("rows/*.pyx"), *sorted(CORE.glob("distributions/*.pyx"))]
# One copy of Cython's memoryview code, not one a module, saves build time and shrinks the wheel.
SHARED = "tobitbart._core._cython"


def headers(source: Path) -> list[Path]:
    """Only one module compiles the row loops, and one the threads. The rest need their types."""
    if source.stem == "kernels":
        return list((CORE / "rows").glob("*.h"))
    return [CORE / "rows" / "rows.h"] + [CORE / "rows" / "team.h"] * (source.stem == "mcmc")


extensions = [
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
    for source in SOURCES
]
extensions.append(
    Extension(
        SHARED,
        ["build/cython/tobitbart/_core/_cython.c"],
        extra_compile_args=[] if WINDOWS else [*FLAGS, "-O0"],
        extra_link_args=LINK_FLAGS,
    )
)

# Nine tenths of a module's C is glue for Python, which runs once a call. A kernel is a function
# that releases the GIL, or a cdef function that looks up no Python name.
FUNCTION = re.compile(r"^static (?!CYTHON_INLINE)([^(\n;=]*\(.*\) *\{\n(?s:.*?)^\})", re.MULTILINE)
UNOPTIMISED = """#if defined(__clang__)
#define GLUE __attribute__((optnone))
#elif defined(__GNUC__)
#define GLUE __attribute__((optimize("O0")))
#else
#define GLUE
#endif
"""


def mark_if_glue(function: re.Match[str]) -> str:
    text = function[1]
    is_cdef = "__pyx_f_" in text.partition("(")[0]
    is_kernel = "SaveThread" in text or (is_cdef and "__Pyx_GetModuleGlobalName" not in text)
    return f"static {text}" if is_kernel else f"static GLUE {text}"


def leave_glue_unoptimised(source: Path) -> None:
    """That takes most of the compiler's time out of a build, and nothing out of the kernels."""
    text = source.read_text("utf-8")
    if UNOPTIMISED not in text:
        banner, _, code = text.partition("\n")  # by which Cython knows its own files
        source.write_text(f"{banner}\n{UNOPTIMISED}{FUNCTION.sub(mark_if_glue, code)}", "utf-8")


modules = cythonize(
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
        "binding": False,
    },
)
for module in modules:
    if module.name != SHARED:
        leave_glue_unoptimised(Path(module.sources[0]))

modules.sort(key=lambda module: module.name != extensions[0].name)
setup(ext_modules=modules, options={"build_ext": {"parallel": os.cpu_count()}})
