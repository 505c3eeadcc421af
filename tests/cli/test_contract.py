"""What the command promises of its start, its output and its exit codes."""

import json
import subprocess
import sys
from pathlib import Path

import pytest


def test_help_loads_no_heavy_library():
    code = "import sys, jde_lp.cli; print(sorted({'numpy', 'scipy', 'pandas', 'pyomo'} & sys.modules.keys()))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"


def test_json_is_alone_on_standard_output(spawn):
    flags = ["--solver", "gurobi", "--solver-log", "--deterministic", "-o", "d.npz", "--json"]
    output, log = spawn("design", "clicks", *flags).communicate()
    keys = {"status", "expected_samples", "lower_bound", "lambda", "mu", "error", "mse", "method", "solver", "warnings"}
    assert keys <= json.loads(output).keys()
    assert "Gurobi" in log
    simulated = json.loads(spawn("simulate", "d.npz", "--baseline", "--json").communicate()[0])
    keys = {f"{name}{twin}" for name in ("expected_samples", "error", "mse") for twin in ("", "_se")}
    assert keys <= simulated.keys() & simulated["baseline"].keys()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["design", "defects", "-o", "nowhere/d.npz"], "does not exist"),
        (["design", "defects", "--method", "simplex"], "Choose from"),
        (["design", "defects", "--step", "3"], "belong to the method gradient"),
        (["design", "m.toml", "-o", "m.toml"], "is an input"),
        (["simulate", "m.toml"], "not a jde-lp design file"),
        (["export", "defects", "-o", "x.txt"], ".mps"),
        (["warm-start", "defects", "-o", "x.txt"], ".json"),
    ],
)
def test_bad_arguments(cli, arguments, words):
    Path("m.toml").write_text("horizon = 1")
    assert words in cli(*arguments, code=2)
