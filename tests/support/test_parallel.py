"""Executors that fail."""

from concurrent.futures import BrokenExecutor, Executor, Future

import pytest

from jde_lp import SolverError
from jde_lp.support.parallel import as_finished, in_order


class Scripted(Executor):
    """A task is its own outcome: a result, an exception, "cancelled", "refused" or "waiting"."""

    def __init__(self):
        self.futures = []

    def submit(self, _, outcome):
        future = Future()
        if outcome == "refused":
            raise ConnectionResetError("refused")
        if outcome == "cancelled":
            future.cancel()
            future.set_running_or_notify_cancel()
        elif isinstance(outcome, Exception):
            future.set_exception(outcome)
        elif outcome != "waiting":
            future.set_result(outcome)
        self.futures.append(future)
        return future


@pytest.mark.parametrize("loss", ["cancelled", "refused", BrokenExecutor("a process died")])
def test_a_loss_is_a_solver_error_and_comes_after_every_result(loss):
    tasks, results = [(outcome,) for outcome in (*range(50), loss, "waiting")], []
    with pytest.raises(SolverError, match="were lost"):
        for result in as_finished(Scripted(), None, tasks):
            results.append(result)
    assert sorted(results) == list(range(50))
    with pytest.raises(SolverError, match="were lost"):
        list(in_order(Scripted(), None, tasks))


@pytest.mark.parametrize("run", [as_finished, in_order])
def test_a_task_keeps_its_own_error_and_the_rest_are_cancelled(run):
    executor = Scripted()
    with pytest.raises(ZeroDivisionError):
        list(run(executor, None, [(ZeroDivisionError(),), ("waiting",)]))
    assert executor.futures[1].cancelled()
