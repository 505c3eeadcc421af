import os
import sys
import time

import pytest
from scipy import stats

import jde_lp
from jde_lp import EffectSize, Hypothesis, Problem
from jde_lp.support import second_core
from jde_lp.support.second_core import helped, helped_at_once

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")
TASKS = [(k,) for k in range(12)]


@pytest.fixture
def owned(monkeypatch):
    """Gives the processes that were forked."""
    children, fork = [], os.fork
    monkeypatch.setattr(second_core, "_owner", os.getpid())
    monkeypatch.setattr(second_core, "_LEAST_SECONDS", 0.0)
    monkeypatch.setattr(os, "fork", lambda: children.append(fork()) or children[-1])
    yield children
    for child in children:
        with pytest.raises(ChildProcessError):
            os.waitpid(child, os.WNOHANG)


def test_a_library_never_forks():
    assert list(helped(lambda k: time.sleep(0.01) or os.getpid(), TASKS)) == [os.getpid()] * len(TASKS)


def test_results_come_in_order_from_both_processes(owned):
    def task(k):
        if k == 2 and owned[0]:
            os.waitid(os.P_PID, owned[0], os.WEXITED | os.WNOWAIT)
        return k, os.getpid()

    order, workers = zip(*helped(task, TASKS), strict=True)
    assert (order, workers[0], workers[-1]) == (tuple(range(12)), os.getpid(), owned[0])


@pytest.mark.parametrize("mishap", [lambda: 1 / 0, lambda: os._exit(1), lambda: time.sleep(600)])
def test_a_fork_that_fails_or_hangs_changes_nothing(owned, mishap):
    parent = os.getpid()
    assert list(helped(lambda k: k if os.getpid() == parent else mishap(), TASKS)) == list(range(12))
    assert owned


def test_no_long_task_is_done_twice_and_only_the_parent_reports(owned, capfd):
    begun, has_begun = os.pipe()

    def task(k):
        os.write(2, b"%d" % k)
        os.write(has_begun, b".") if k else os.read(begun, 1)
        time.sleep(0.5 + 0.05 * k)
        return os.getpid()

    assert list(helped_at_once(task, TASKS[:2])) == [os.getpid(), owned[0]]
    assert capfd.readouterr().err == "0"


def test_work_goes_on_where_no_fork_can_be_had(owned, monkeypatch):
    monkeypatch.setattr(os, "fork", lambda: os.kill(-(2**30), 0))
    assert list(helped(lambda k: k, TASKS)) == list(range(12))


def test_an_error_in_a_task_is_raised_in_its_turn_and_ends_the_fork(owned):
    found = []
    with pytest.raises(ZeroDivisionError):
        found.extend(helped(lambda k: 12 // (9 - k), TASKS))
    assert len(found) == 9


def test_a_design_is_the_same_with_help(owned, monkeypatch):
    def designed():
        effect = Hypothesis("some", stats.uniform(0.9, 1), max_error=0.1)
        return jde_lp.design(Problem(EffectSize(), [Hypothesis("none", 0, max_error=0.05), effect], horizon=12))

    with_help = designed()
    monkeypatch.setattr(second_core, "_owner", None)
    alone = designed()
    assert len(owned) > 3
    assert (with_help.expected_samples, *with_help.error) == (alone.expected_samples, *alone.error)


def test_a_calibration_is_the_same_with_help(owned, monkeypatch):
    hypotheses = [Hypothesis("no", region=(-1, 0), max_error=0.05), Hypothesis("yes", region=(0.05, 1), max_error=0.2)]
    problem = Problem(jde_lp.TwoProportions(baseline=(0.2, 0.22)), hypotheses, horizon=1200, batch=400)
    with_help = jde_lp.design(problem)
    monkeypatch.setattr(second_core, "_owner", None)
    assert with_help.method == "calibration"
    assert with_help.to_dict() == jde_lp.design(problem).to_dict()
