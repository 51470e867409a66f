"""The kernel built in other ways: for ARM under qemu, and with the sanitizers."""

import os
import shutil
import subprocess
import sys
import sysconfig
from array import array
from pathlib import Path

import pytest

import radoncode
from radoncode.frt import plans
from radoncode.frt.projection import ProjectionCode
from radoncode.frt.stripe import WideStripeCode
from tests.support.frt import every_loss, reference_stripe, sampled_losses

HERE = Path(__file__).parent
ROOT = HERE.parents[2]
KERNEL = ROOT / "codec/radoncode/frt/kernel"
SOURCES = sorted(KERNEL.glob("*.c"))
STRICT = ["-std=gnu11", "-Wall", "-Wextra", "-Werror"]


def run(*command, **options):
    result = subprocess.run(command, capture_output=True, timeout=170, **options)
    assert result.returncode == 0, (result.stdout[-4000:] + result.stderr).decode(errors="replace")
    return result.stdout


def cases():
    """Yield plans with their inputs, and the outputs that numpy gives."""
    shapes = [(4, 2, cell_bytes) for cell_bytes in (1, 15, 16, 17, 64, 129, 256, 256 * 3 + 200)]
    for k, r, cell_bytes in [*shapes, (5, 1, 300), (8, 3, 280), (10, 4, 259), (3, 14, 300)]:
        _, shards = reference_stripe(WideStripeCode, k, r, cell_bytes)
        every = [(lost, lost) for lost in every_loss(k + r, r)[1:]] if r <= 4 else []
        for lost, wanted in [*every, *sampled_losses(k + r, r, 6)]:
            present = [y for y in range(k + r) if y not in lost]
            plan = plans.restore_rows(17, k, k + r, present, wanted)
            yield plan, [shards[y] for y in present], [shards[y] for y in wanted]
    for k, r, p in (2, 3, 5), (18, 4, 23):
        data, shards = reference_stripe(ProjectionCode, k, r, 300)
        yield plans.project(p, k, range(k + r)), data, shards
        yield plans.back_project(p, k, range(r, k + r)), shards[r:], data


def test_the_neon_and_portable_paths_equal_numpy_on_arm(tmp_path):
    program = tmp_path / "run_plans"
    sources = [HERE / "run_plans.c", *(path for path in SOURCES if path.name != "module.c")]
    run("aarch64-linux-gnu-gcc", "-O3", "-static", *STRICT, f"-I{KERNEL}", *sources, "-o", program)
    stream, expected = bytearray(), bytearray()
    for plan, inputs, outputs in cases():
        words = plan.words()
        stream += b"".join([array("I", [4 * len(words), len(inputs[0]), *words]), *inputs])
        expected += b"".join(outputs)
    for path in "neon", "portable":
        is_equal = run("qemu-aarch64", program, path, input=stream) == expected
        assert is_equal, path


@pytest.fixture
def sanitized(tmp_path):
    """The environment in which Python imports a kernel built with ASan and UBSan."""
    package = tmp_path / "radoncode"
    shutil.copytree(Path(radoncode.__file__).parent, package)
    flags = ["-O1", "-shared", "-fPIC", "-fsanitize=address,undefined", "-fno-sanitize-recover=all"]
    flags.append("-Dalways_inline=unused")  # Instrumenting every inlined copy takes far longer.
    headers = ["-DPy_LIMITED_API=0x030B0000", "-isystem", sysconfig.get_path("include")]
    run("gcc", *flags, *STRICT, *headers, *SOURCES, "-o", package / "frt/_kernel.abi3.so")
    flags.append("-U__SIZEOF_INT128__")  # So that the product of 32-bit CPUs is run somewhere.
    transform = sorted((KERNEL.parent / "ntt").glob("*.c"))
    run("gcc", *flags, *STRICT, *headers, *transform, "-o", package / "frt/_ntt.abi3.so")
    return {
        **os.environ,
        "PYTHONPATH": str(tmp_path),
        "PYTHONMALLOC": "malloc",
        "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1",
        "LD_PRELOAD": run("gcc", "-print-file-name=libasan.so").decode().strip(),
        "ASAN_OPTIONS": "detect_leaks=0",  # The interpreter does not free everything at exit.
    }


@pytest.mark.soak
def test_the_kernel_is_clean_under_the_sanitizers(sanitized):
    where = "from radoncode.frt import _kernel; print(_kernel.__file__)"
    assert sanitized["PYTHONPATH"] in run(sys.executable, "-c", where, env=sanitized).decode()
    tests = [
        "test_buffers.py",
        "test_fourier.py::test_counts_of_bits_do_not_spill_into_each_other",
        "test_fourier.py::test_projections_of_no_image_are_refused_either_way",
        "test_kernel.py",
        "test_large_shards.py",
        "test_stripe.py::test_any_two_shards_are_recovered_together_or_alone",
        "test_stripe.py::test_shards_long_enough_to_be_prefetched_equal_numpy",
        "test_stripe.py::test_the_widest_codes_recover_their_data",
    ]
    options = ["-qs", "-p", "pytest_timeout", "-p", "no:cacheprovider"]
    run(sys.executable, "-m", "pytest", *options, *tests, env=sanitized, cwd=HERE)
