"""Streams of work in forks."""

import multiprocessing
import os
import signal
import sys
import time

import pytest

import jde_lp
from jde_lp.support import forks
from jde_lp.support.forks import Forks

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="other systems do not fork")


@pytest.fixture
def three_forks(monkeypatch):
    monkeypatch.setattr(forks, "_LEAST_SECONDS", 0.0)
    monkeypatch.setattr(forks, "_affordable", lambda: 3)
    yield
    assert not [child for child in multiprocessing.active_children() if "ForkProcess" in child.name]


def stream(name, then=None):
    yield from ((name, place, os.getpid()) for place in range(3))
    if then:
        then()


def test_every_item_arrives_once_and_in_its_stream_s_order(three_forks):
    items = list(Forks().merged([stream(name) for name in "abcd"]))
    assert [[place for own, place, _ in items if own == name] for name in "abcd"] == [[0, 1, 2]] * 4
    assert len({pid for *_, pid in items} - {os.getpid()}) == 3


def test_an_error_in_a_fork_ends_the_others(three_forks):
    with pytest.raises(ZeroDivisionError):
        list(Forks().merged([stream("a", lambda: time.sleep(600)), stream("b", lambda: 1 / 0)]))


def test_a_killed_fork_is_an_error_with_a_remedy(three_forks):
    with pytest.raises(jde_lp.SolverError, match="JDE_LP_MAX_MEMORY_GB"):
        list(Forks().merged([stream("a"), stream("b", lambda: os.kill(os.getpid(), signal.SIGKILL))]))


def test_without_memory_for_two_the_work_stays_here(monkeypatch):
    monkeypatch.setattr(forks, "_LEAST_SECONDS", 0.0)
    monkeypatch.setenv("JDE_LP_MAX_MEMORY_GB", "0.05")
    assert [pid for *_, pid in Forks().merged([stream("a"), stream("b")])] == [os.getpid()] * 6


def test_a_sweep_in_forks_has_the_same_rows(three_forks):
    problem, horizons = jde_lp.load_problem("phase_two"), range(34, 50)
    assert (
        jde_lp.sweep(problem, horizon=horizons, executor=Forks()).rows == jde_lp.sweep(problem, horizon=horizons).rows
    )
