"""Progress when standard error is a log, and what the command loads."""

import subprocess
import sys
from types import SimpleNamespace

import pytest

from jde_lp.cli import console


@pytest.mark.parametrize(
    ("pauses", "printed"),
    [
        pytest.param([0.1] * 50, [], id="short work"),
        pytest.param([9.9] + [0.1] * 50, [], id="a start that takes nearly all the quiet time"),
        pytest.param([60, 0.1, 30] + [0.1] * 50, [], id="a slow start and a library that loads late"),
        pytest.param([1] * 35, [12, 23, 34], id="long work"),
        pytest.param([30] * 5, [2, 3, 4], id="long steps"),
    ],
)
def test_only_long_work_reports_to_a_log(monkeypatch, capsys, pauses, printed):
    clock = SimpleNamespace(now=0.0, monotonic=lambda: clock.now)
    monkeypatch.setattr(console, "time", clock)
    log = console.Console(as_json=False)
    for step, pause in enumerate(pauses):
        clock.now += pause
        log.progress(str(step))
    assert capsys.readouterr().err.split() == list(map(str, printed))


@pytest.mark.parametrize("model", ["five_looks", "defects"])
def test_a_design_loads_only_what_it_needs_and_prints_only_its_result(model):
    watch = "import atexit, sys; atexit.register(lambda: print(*sys.modules)); from jde_lp.cli import main; main()"
    done = subprocess.run([sys.executable, "-c", watch, "design", model, "--json"], capture_output=True, check=True)
    _, modules = done.stdout.decode().splitlines()
    assert done.stderr == b""
    assert "pyomo.core" in modules.split()
    needless = {"pandas", "matplotlib", "pyomo.environ", "distributed", "gurobipy", "rich.console", "numba", "shiny"}
    assert not (needless | {"scipy.stats", "scipy.integrate", "scipy.optimize", "scipy.spatial"}) & set(modules.split())
