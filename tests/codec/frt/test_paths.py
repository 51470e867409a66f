"""Choosing a path, and the self-test."""

import os
import subprocess
import sys

import pytest

from radoncode.frt.paths import KernelError, active_path, available_paths, self_test
from radoncode.frt.stripe import StripeCode


def python(source, kernel):
    environment = {**os.environ, "RADONFS_KERNEL": kernel}
    return subprocess.check_output([sys.executable, "-c", source], env=environment, text=True)


def test_the_fastest_path_of_the_c_kernel_is_the_default(monkeypatch):
    monkeypatch.delenv("RADONFS_KERNEL", raising=False)
    by_speed = ["avx512", "avx2", "neon", "portable", "numpy"]
    assert active_path() == min(available_paths(), key=by_speed.index)
    assert available_paths()[-2:] == ("portable", "numpy")


@pytest.mark.parametrize("path", available_paths())
def test_the_variable_forces_a_path_that_passes_the_self_test(monkeypatch, path):
    monkeypatch.setenv("RADONFS_KERNEL", path)
    self_test()
    assert active_path() == StripeCode(4, 2).path == path


@pytest.mark.parametrize("use", [active_path, self_test, lambda: StripeCode(4, 2)])
def test_a_path_that_cannot_run_is_refused_with_the_choices(monkeypatch, use):
    foreign = "avx2" if "neon" in available_paths() else "neon"
    for path, fault in ("abacus", "is not a kernel path"), (foreign, "cannot run on this CPU"):
        monkeypatch.setenv("RADONFS_KERNEL", path)
        with pytest.raises(KernelError, match=f"RADONFS_KERNEL='{path}' {fault}.*portable, numpy"):
            use()


def test_a_wrong_variable_does_not_break_importing():
    assert python("import radoncode.frt.stripe; print('imported')", "abacus") == "imported\n"


@pytest.mark.parametrize(("kernel", "imported"), [("", False), ("numpy", True)])
def test_numpy_is_imported_only_when_it_is_the_path(kernel, imported):
    source = "import sys, radoncode.frt.paths as p; p.self_test(); print('numpy' in sys.modules)"
    assert python(source, kernel) == f"{imported}\n"


@pytest.mark.parametrize("method", ["encode", "recover"])
def test_the_self_test_notices_one_wrong_bit(monkeypatch, method):
    sound = getattr(StripeCode, method)

    def faulty(code, inputs, outputs):
        sound(code, inputs, outputs)
        outputs[0][-1] ^= 1

    monkeypatch.setattr(StripeCode, method, faulty)
    with pytest.raises(KernelError, match="wrong bytes"):
        self_test()
