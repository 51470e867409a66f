"""Builds the C extensions; pyproject.toml describes everything else."""

from glob import glob
from os.path import isdir

from setuptools import Extension, setup

# codec/setup.py is a link to this file, and builds radoncode alone.
PACKAGE = "codec/radoncode" if isdir("codec/radoncode") else "radoncode"
SOURCE_FOLDERS = {
    "radoncode.frt._kernel": f"{PACKAGE}/frt/kernel",
    "radoncode.frt._ntt": f"{PACKAGE}/frt/ntt",
    "radoncode._arith": f"{PACKAGE}/arith",
}

# No -march: vector code is enabled function by function and chosen at run time, so that one
# wheel runs on every CPU of its architecture.
FLAGS = ["-O3", "-std=gnu11", "-Wall", "-Wextra", "-fvisibility=hidden"]

setup(
    ext_modules=[
        Extension(
            name,
            sources=sources,
            depends=sorted(glob(f"{folder}/*.h")),
            define_macros=[("Py_LIMITED_API", "0x030B0000")],
            extra_compile_args=FLAGS,
            py_limited_api=True,
        )
        for name, folder in SOURCE_FOLDERS.items()
        if (sources := sorted(glob(f"{folder}/*.c")))
    ],
    options={"bdist_wheel": {"py_limited_api": "cp311"}},
)
