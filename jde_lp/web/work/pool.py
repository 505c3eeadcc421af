"""Worker processes, kept warm and held to the limits of time and memory."""

import asyncio
import contextlib
import multiprocessing
import os
import time
from collections.abc import AsyncGenerator, Callable
from typing import Any

import psutil

from jde_lp.web.limits import Limits
from jde_lp.web.work import jobs
from jde_lp.web.work.worker import DONE, FAILURE, PROGRESS, STOP, Failure, Parts, Progress, work

WorkerJob = Callable[[Progress], Parts]

_WARM = 2  # one takes the changed field while the other gives up the work before it
_MOST = 4  # each may fill a core and the memory limit
_PATIENCE_SECONDS = 2.0  # less than a new worker needs to start
_TICK_SECONDS = 0.25  # between checks of the limits, and between reports of progress


class _Worker:
    def __init__(self, scratch: str) -> None:
        context = multiprocessing.get_context("spawn")  # a fork would inherit the server's threads and sockets
        self.connection, theirs = context.Pipe()
        self.process = context.Process(target=work, args=(theirs, scratch, jobs.warm_up), daemon=True)
        self.process.start()
        theirs.close()

    async def receive(self) -> tuple[str | None, Any]:
        """The next part, or no name after a tick without one."""
        is_there = self.connection.poll() or await asyncio.to_thread(self.connection.poll, _TICK_SECONDS)
        return self.connection.recv() if is_there else (None, None)


class Pool:
    def __init__(self, limits: Limits, scratch: str) -> None:
        # An ended worker leaves Pyomo's semaphores to Python's tracker, which would warn as it removes them.
        os.environ["PYTHONWARNINGS"] = ",".join(
            filter(None, [os.environ.get("PYTHONWARNINGS"), "ignore:resource_tracker"])
        )
        os.environ["PYTHONSAFEPATH"] = "1"  # or a new process would take a signal.py in the current folder for Python's
        self._limits, self._scratch = limits, scratch
        self._workers: set[_Worker] = set()
        self._idle: asyncio.LifoQueue[_Worker] = asyncio.LifoQueue()
        self._getting_ready: set[asyncio.Task[None]] = set()

    def warm_up(self) -> None:
        while len(self._workers) < _WARM:
            self._start_worker()

    def close(self) -> None:
        for worker in list(self._workers):
            self._end(worker)

    async def run(self, job: WorkerJob) -> AsyncGenerator[tuple[str, Any], None]:
        """The job's parts, with its progress between them and any failure last. Closing this ends the job."""
        if self._idle.empty():
            yield PROGRESS, "Waiting for a free process"
        worker = await self._idle_worker()
        started = reported = time.monotonic()
        name, progress, failure = None, "Working", None
        try:
            worker.connection.send(job)
            while not (failure := self._beyond_limits(worker, time.monotonic() - started)):
                name, value = await worker.receive()
                if name == DONE:
                    return
                if name == PROGRESS:
                    progress = value
                elif name:
                    yield name, value
                if (now := time.monotonic()) - reported >= _TICK_SECONDS:
                    reported = now
                    yield PROGRESS, f"{progress} ({now - started:.0f} s)"
        except (EOFError, OSError, psutil.Error):
            failure = Failure("The process that did this work ended without a result. It may have run out of memory.")
        finally:
            if failure:
                self._replace(worker)
            elif name == DONE:
                self._idle.put_nowait(worker)
            else:
                self._in_background(self._stop(worker))
        yield FAILURE, failure

    def _beyond_limits(self, worker: _Worker, seconds: float) -> Failure | None:
        if seconds > self._limits.seconds:
            limit = f"{self._limits.seconds:g} seconds"
        elif psutil.Process(worker.process.pid).memory_info().rss > self._limits.memory_bytes:
            limit = f"{self._limits.memory_bytes / 1e9:g} GB of memory"
        else:
            return None
        return Failure(f"Ended at the page's limit of {limit}. Take fewer looks or samples, or use the command line.")

    async def _idle_worker(self) -> _Worker:
        while True:
            if self._idle.empty() and not self._getting_ready and len(self._workers) < _MOST:
                self._start_worker()
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(_PATIENCE_SECONDS):
                    return await self._idle.get()

    def _start_worker(self) -> None:
        self._workers.add(worker := _Worker(self._scratch))
        self._in_background(self._await_idle(worker))

    async def _await_idle(self, worker: _Worker) -> None:
        with contextlib.suppress(EOFError, OSError):  # one that died fails its next job, which says so
            while (await worker.receive())[0] != DONE:
                await asyncio.sleep(0)
        self._idle.put_nowait(worker)

    async def _stop(self, worker: _Worker) -> None:
        """A worker that heeds the request stays warm. One that is deep in a solver is ended."""
        try:
            worker.connection.send(STOP)
            async with asyncio.timeout(_PATIENCE_SECONDS):
                await self._await_idle(worker)
        except OSError:  # TimeoutError is one
            self._replace(worker)

    def _in_background(self, coroutine: Any) -> None:
        self._getting_ready.add(task := asyncio.create_task(coroutine))
        task.add_done_callback(self._getting_ready.discard)

    def _replace(self, worker: _Worker) -> None:
        if worker in self._workers:
            self._end(worker)
            self.warm_up()

    def _end(self, worker: _Worker) -> None:
        self._workers.remove(worker)
        worker.process.kill()
        worker.process.join()
