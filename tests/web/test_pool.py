"""A worker is ended when its work passes a limit or is given up."""

import asyncio
import contextlib

import psutil
import pytest
from serving import heedless_job

from jde_lp.web.limits import Limits
from jde_lp.web.work.pool import Pool
from jde_lp.web.work.worker import FAILURE


def pool_of(folder, memory=1e10, seconds=600):
    return contextlib.closing(Pool(Limits(0, 0, 0, memory, seconds), str(folder)))


@pytest.mark.parametrize(("limit", "said"), [({"seconds": 1}, "1 seconds"), ({"memory": 1e7}, "0.01 GB of memory")])
def test_work_beyond_a_limit(tmp_path, limit, said):
    async def check():
        with pool_of(tmp_path, **limit) as pool:
            parts = {name: value async for name, value in pool.run(heedless_job)}
            assert f"limit of {said}" in parts[FAILURE].message
            assert "pid" not in parts or not psutil.pid_exists(parts["pid"])

    asyncio.run(check())


def test_work_that_is_given_up_and_does_not_stop(tmp_path, monkeypatch):
    """The current folder has a module with the name of one that every new process imports."""
    (tmp_path / "signal.py").write_text("raise SystemExit")
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("PYTHONSAFEPATH", raising=False)

    async def check():
        with pool_of(tmp_path) as pool:
            async with contextlib.aclosing(pool.run(heedless_job)) as parts:
                pid = await anext(value async for name, value in parts if name == "pid")
            assert psutil.pid_exists(pid)
            await asyncio.wait_for(asyncio.gather(*asyncio.all_tasks() - {asyncio.current_task()}), 120)
            assert not psutil.pid_exists(pid)

    asyncio.run(check())
