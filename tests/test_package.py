"""The package as a whole: installing it, and its public names."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

import pytest
from serving import serving

import jde_lp

ROOT = Path(__file__).parent.parent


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
    if source == "wheel":
        assert (tmp_path / "site/jde_lp/web/form/models/survival.toml").exists()
        with serving([tmp_path / "site/bin/jde-lp"], PYTHONPATH=str(tmp_path / "site")) as server:
            assert b"Shiny" in build_opener(ProxyHandler({})).open(f"{server.address}static/page.js").read()


def test_every_public_function_and_class_has_an_example():
    assert [name for name in jde_lp.__all__ if ">>>" not in getattr(jde_lp, name).__doc__] == []
