"""A fork while another thread solves."""

import gc
import logging
import multiprocessing
import os
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import highspy
import pytest
from cases import problem_of

import jde_lp
from jde_lp.lp.chain import Chain

pytestmark = [
    pytest.mark.skipif(not hasattr(os, "fork"), reason="this system has no fork"),
    pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning"),
]
PROBLEM = problem_of(jde_lp.Bernoulli(), 8, (0.2, 0.1), (0.7, 0.1))


def process_state():
    return gc.isenabled(), logging.getLogger("pyomo").level, sys.stdout, os.fstat(1).st_ino


def exit_code_of_a_child_that_designs(state):
    def child():
        assert process_state() == state
        assert jde_lp.design(PROBLEM).certified

    process = multiprocessing.get_context("fork").Process(target=child)
    process.start()
    process.join(60)
    process.kill()
    return process.exitcode


class Pause:
    """Holds up the parent's design, the first time that it is reached."""

    def __init__(self):
        self._reached, self._may_go_on = threading.Event(), threading.Event()

    def hold(self):
        if not self._reached.is_set():
            self._reached.set()
            self._may_go_on.wait(90)

    def assert_that_a_child_designs_meanwhile(self, **options):
        state = process_state()
        with ThreadPoolExecutor(1) as other:
            parent = other.submit(jde_lp.design, PROBLEM, **options)
            assert self._reached.wait(60)
            exit_code = exit_code_of_a_child_that_designs(state)
            self._may_go_on.set()
        assert (exit_code, parent.result().certified, process_state()) == (0, True, state)


def test_the_child_does_not_wait_for_its_parent_s_turn():
    pause = Pause()

    def progress(message):
        if message.startswith("Solving with"):
            pause.hold()

    pause.assert_that_a_child_designs_meanwhile(progress=progress)


def test_the_child_does_not_inherit_the_solver_s_pipes(monkeypatch):
    state, solving, run = process_state(), threading.Event(), highspy.Highs.run

    def slow(highs):
        if sys.stdout is not state[2] and not solving.is_set():
            solving.set()
            time.sleep(0.3)
        return run(highs)

    monkeypatch.setattr(highspy.Highs, "run", slow)
    with ThreadPoolExecutor(1) as other:
        parent = other.submit(jde_lp.design, PROBLEM)
        assert solving.wait(60)
        assert exit_code_of_a_child_that_designs(state) == 0
    assert parent.result().certified


def test_the_child_does_not_wait_for_a_property_that_its_parent_is_caching(monkeypatch):
    pause, steps = Pause(), Chain.steps.func

    def slow(chain):
        pause.hold()
        return steps(chain)

    monkeypatch.setattr(Chain.steps, "func", slow)
    pause.assert_that_a_child_designs_meanwhile()
