"""The package as a whole: its layers, its command's contract, and installing it."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import jde_lp

ROOT = Path(__file__).parent.parent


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


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_install_outside_the_checkout(tmp_path, source):
    def run(*command, **keywords):
        return subprocess.run(list(map(str, command)), cwd=tmp_path, check=True, capture_output=True, **keywords).stdout

    copy = tmp_path / "copy"
    shutil.copytree(ROOT, copy, ignore=shutil.ignore_patterns(".*", "__pycache__", "tests"))
    if source == "wheel":
        run(sys.executable, "-m", "build", "--outdir", "dist", copy)
        requirement = next((tmp_path / "dist").glob("*.whl"))
    else:
        run("git", "init", copy)
        run("git", "-C", copy, "add", ".")
        run("git", "-C", copy, "-c", "user.name=test", "-c", "user.email=test@example.invalid", "commit", "-m", "copy")
        requirement = f"git+{copy.as_uri()}"
    run(sys.executable, "-m", "pip", "install", "--no-deps", "--target", "site", requirement)
    shutil.rmtree(copy)
    environment = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
    assert str(tmp_path) in run(sys.executable, "-c", "import jde_lp; print(jde_lp.__file__)", env=environment).decode()
    result = json.loads(run("site/bin/jde-lp", "design", "shift_in_mean", "--json", env=environment))
    assert result["expected_samples"] == pytest.approx(20.3865, rel=1e-3)
    assert (tmp_path / "site/jde_lp/views/templates/report.html").exists()


def test_every_public_function_and_class_has_an_example():
    assert [name for name in jde_lp.__all__ if ">>>" not in getattr(jde_lp, name).__doc__] == []
