"""Builds the C extensions; pyproject.toml describes everything else."""

from glob import glob

from setuptools import Extension, setup

SOURCE_FOLDERS = {
    "radoncode.frt._kernel": "codec/radoncode/frt/kernel",
    "radoncode.frt._ntt": "codec/radoncode/frt/ntt",
    "radoncode._arith": "codec/radoncode/arith",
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
