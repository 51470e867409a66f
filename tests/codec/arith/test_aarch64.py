"""The loops compile for aarch64, and there compute what they do here."""

import subprocess
from pathlib import Path

HERE = Path(__file__).parent
SOURCES = HERE.parents[2] / "codec/radoncode/arith"


def digests(program, compiler, *emulator):
    files = [HERE / "digest.c", SOURCES / "linear.c", SOURCES / "modular.c"]
    flags = ["-O1", "-static", "-Wall", "-Wextra", "-Werror", "-I", SOURCES]
    subprocess.run([compiler, *flags, *files, "-o", program], check=True)
    lines = subprocess.check_output([*emulator, program], text=True).splitlines()
    return dict(line.split() for line in lines)


def test_neon_gives_the_same_bytes_as_this_machine(tmp_path):
    here = digests(tmp_path / "here", "cc")["portable"]
    there = digests(tmp_path / "there", "aarch64-linux-gnu-gcc", "qemu-aarch64")
    assert there == {"neon": here, "portable": here}
