"""The limits on a worker."""

import asyncio
import contextlib
import multiprocessing
from functools import partial

import pytest

from jde_lp.web.form.questions import QUESTIONS
from jde_lp.web.limits import Limits
from jde_lp.web.work import jobs
from jde_lp.web.work.pool import Pool
from jde_lp.web.work.worker import FAILURE


@pytest.mark.parametrize(
    ("memory", "seconds", "said"), [(1e10, 0.05, "limit of 0.05 seconds"), (1e7, 600, "limit of 0.01 GB of memory")]
)
def test_work_beyond_a_limit_is_ended(tmp_path, memory, seconds, said):
    job = partial(jobs.design, jobs.DesignRequest(QUESTIONS["symbols"].model), tmp_path / "design.npz")
    before = set(multiprocessing.active_children())

    async def parts():
        with contextlib.closing(Pool(Limits(0, 0, 0, memory, seconds), str(tmp_path))) as pool:
            return {name: value async for name, value in pool.run(job)}

    found = asyncio.run(parts())
    assert said in found[FAILURE].message
    assert "figures" not in found
    assert set(multiprocessing.active_children()) <= before
