"""A small file never takes much memory, however much it claims to hold."""

import io
import json
import struct
import subprocess
import sys
import zipfile
import zlib
from pathlib import Path

import numpy as np
import pytest
from scipy.io import savemat

STORED = Path(__file__).parents[1] / "stored" / "version_1"
CLAIMED = 60_000_000  # bytes; twice the cap
UNDER_A_CAP = """
import json, resource, sys
import scipy.io
import jde_lp
from jde_lp.formats.warm_start_file import read_start

problem = jde_lp.load_design(sys.argv[1]).problem
used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + 30_000_000,) * 2)
outcomes = {}
for path in sys.argv[2:]:
    try:
        jde_lp.load_design(path) if "design" in path else read_start(path, problem)
        outcomes[path] = "opened"
    except jde_lp.InputError as error:
        outcomes[path] = str(error)
print(json.dumps(outcomes))
"""


def npy_header(dtype, shape):
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(header, {"descr": dtype, "fortran_order": False, "shape": shape})
    return header.getvalue()


def with_member(source, name, content, packing=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(STORED / source) as good, zipfile.ZipFile(file := io.BytesIO(), "w") as changed:
        for other in set(good.namelist()) - {f"{name}.npy"}:
            changed.writestr(other, good.read(other))
        changed.writestr(f"{name}.npy", content, packing, 1)
    return file.getvalue()


def mat_with(name, value, change=lambda element: element):
    """A good warm start, whose last variable is packed after a change."""
    variables = {"lambda": [9.0, 9.0], "mu": [0.0, 0.0]}
    variables.pop(name, None)
    savemat(start := io.BytesIO(), variables)
    savemat(last := io.BytesIO(), {name: value})
    packed = zlib.compress(change(last.getvalue()[128:]), 1)
    return start.getvalue() + struct.pack("<II", 15, len(packed)) + packed


def files():
    """Each one's name, content, and words of its outcome."""
    zeros = npy_header("|u1", (CLAIMED,)) + bytes(CLAIMED)

    def swollen(source, name):
        return with_member(source, name, zeros)

    for name in ("header", "shapes", "edges", "choices", "chances", "run_length"):
        yield f"design_{name}", swollen("design.npz", name), "unpacks to more"
    yield "design_extra", swollen("design.npz", "extra"), "opened"
    yield "design_bzip2", with_member("design.npz", "header", b"", zipfile.ZIP_BZIP2), "not packed as"
    yield "start_header", swollen("design.npz", "header"), "unpacks to more"
    yield "start_lambda", swollen("start.npz", "lambda"), "unpacks to more"
    yield "start_rho", swollen("start.npz", "rho"), "opened"
    yield "start_of_no_size", with_member("start.npz", "mu", npy_header("|V0", (CLAIMED,))), "unpacks to more"
    yield "mat_lambda", mat_with("lambda", np.zeros(CLAIMED // 8)), "lists of numbers"
    yield "mat_rho", mat_with("rho", np.zeros(CLAIMED // 8)), "opened"

    def widened(element):  # its dimensions follow the tag and the flags
        return element[:32] + struct.pack("<ii", 1, CLAIMED) + element[40:]

    yield "mat_cells", mat_with("lambda", np.array([1.0], dtype=object), widened), "lists of numbers"
    yield "mat_text", mat_with("multipliers", "", widened), "JSON text"


@pytest.mark.skipif(sys.platform != "linux", reason="the cap on memory is set as Linux has it")
def test_each_opens_or_is_refused_under_a_cap_on_memory(tmp_path):
    expected = {}
    for name, content, words in files():
        expected[name] = words
        (tmp_path / name).write_bytes(content)
    command = [sys.executable, "-c", UNDER_A_CAP, STORED / "design.npz", *expected]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    outcomes = json.loads(done.stdout)
    assert not {name: outcomes[name] for name, words in expected.items() if words not in outcomes[name]}
