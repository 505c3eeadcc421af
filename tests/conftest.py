import gc
import json
import os
import pickle
import subprocess
import sys
from functools import cache

import pytest
from cases import small
from typer.testing import CliRunner

import jde_lp
from jde_lp.cli import app


def pytest_collection_finish():
    """What was imported and collected stays alive, and need not be searched for garbage again and again."""
    gc.freeze()
    gc.set_threshold(50_000)


@pytest.fixture(scope="session")
def shipped(tmp_path_factory):
    """The design of a shipped model. Parallel workers hand it to each other."""
    own = tmp_path_factory.getbasetemp()
    folder = own.parent if "PYTEST_XDIST_WORKER" in os.environ else own

    @cache
    def design_of(name):
        if (kept := folder / f"{name}.pickle").exists():
            return pickle.loads(kept.read_bytes())
        design, draft = jde_lp.design(jde_lp.load_problem(name)), own / f"{name}.draft"
        draft.write_bytes(pickle.dumps(design))
        draft.replace(kept)
        return design

    return design_of


@pytest.fixture(scope="session")
def small_design():
    """The design of a family's small problem, made once."""
    return cache(lambda family: jde_lp.design(small(family)))


@pytest.fixture
def cli(tmp_path, monkeypatch):
    """Run a command in this process, in an empty folder, and check its exit code."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments, code=0, stdin=None):
        result = CliRunner().invoke(app, list(map(str, arguments)), input=stdin, catch_exceptions=False)
        assert result.exit_code == code, result.output
        return json.loads(result.stdout) if "--json" in arguments else result.output

    return run


@pytest.fixture
def spawn(tmp_path):
    """Start the real command with pipes, and end it after the test."""
    started = []

    def start(*arguments):
        pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
        command = [sys.executable, "-m", "jde_lp", *map(str, arguments)]
        started.append(subprocess.Popen(command, cwd=tmp_path, encoding="utf-8", **pipes))
        return started[-1]

    yield start
    for process in started:
        process.kill()
        process.wait()
