"""A job as the page sees it: reactive parts that arrive one by one."""

import asyncio
import contextlib
from collections import defaultdict
from collections.abc import AsyncIterator
from typing import Any, NamedTuple

from shiny import reactive

from jde_lp.web.work.pool import Pool, WorkerJob
from jde_lp.web.work.worker import DONE, FAILURE, PROGRESS, Failure


class Part(NamedTuple):
    """A stale part is that of an earlier job. It stays in view, dimmed, so that the page does not jump."""

    value: Any = None
    is_stale: bool = False


@contextlib.asynccontextmanager
async def changing_reactive_values() -> AsyncIterator[None]:
    """For code that Shiny did not call."""
    async with reactive.lock():
        with reactive.isolate():
            yield
        await reactive.flush()


class PageTask:
    """Runs one job at a time: starting another gives up the last. Shiny's extended task has only one result."""

    def __init__(self, pool: Pool) -> None:
        # Shiny searches the stack for the name of a value that has none, which slows the opening of a tab.
        self.is_running = reactive.value(False, name="is_running")
        self.is_interrupted = reactive.value(False, name="is_interrupted")
        self.progress = reactive.value("", name="progress")
        self.failure: reactive.Value[Failure | None] = reactive.value(None, name="failure")
        self._pool = pool
        self._parts: dict[str, reactive.Value[Part]] = defaultdict(lambda: reactive.value(Part(), name="part"))
        self._running: asyncio.Task[None] | None = None
        self._is_delivering = False
        self._job: WorkerJob | None = None

    def part(self, name: str) -> Part:
        return self._parts[name]()

    def fresh(self, name: str) -> Any:
        value, is_stale = self.part(name)
        return None if is_stale else value

    def start(self, job: WorkerJob) -> None:
        self.outdate()
        self.is_running.set(True)
        self.progress.set("Working")
        self._job, self._running = job, asyncio.create_task(self._follow(job))

    def interrupt(self) -> None:
        """The user's cancel, after which the job can be started again."""
        self.is_interrupted.set(self._running is not None)
        self.cancel()

    def start_again(self) -> None:
        if self._job and self.is_interrupted():
            self.start(self._job)

    def cancel(self) -> None:
        if self._running and not self._is_delivering:  # a flush serves every tab, and must not be cut short
            self._running.cancel()
        self._running = None
        self.is_running.set(False)

    def outdate(self, *, forget: bool = False) -> None:
        self.cancel()
        self.failure.set(None)
        self.is_interrupted.set(False)
        with reactive.isolate():
            for part in self._parts.values():
                if part().value is not None and (forget or not part().is_stale):
                    part.set(Part() if forget else Part(part().value, is_stale=True))

    async def _follow(self, job: WorkerJob) -> None:
        async with contextlib.aclosing(self._pool.run(job)) as parts:
            async for name, value in parts:
                await self._deliver(name, value)
                if self._running is not asyncio.current_task():
                    return
        await self._deliver(DONE, None)

    async def _deliver(self, name: str, value: Any) -> None:
        async with changing_reactive_values():
            self._is_delivering = True
            if name == DONE:
                self.cancel()
            elif name == PROGRESS:
                self.progress.set(value)
            elif name == FAILURE:
                self.failure.set(value)
            else:
                self._parts[name].set(Part(value))
        self._is_delivering = False
