"""Keeps two warm worker processes, and hands them requests.

A thread cannot be stopped in the middle of a solve, but a process can. When a request is no longer wanted, its worker
is asked to stop at its next step. One that takes too long over that is ended and replaced. Meanwhile the other worker
takes the newer request at once.
"""

import asyncio
import os
import pickle
import sys
import sysconfig
from collections.abc import Callable, Coroutine
from contextlib import suppress
from pathlib import Path
from typing import Any, Self

from experiments.explore.blocks import Block, Problem, Report, Request, Step
from experiments.explore.worker import LENGTH, packed

_WORKERS = 2
_GRACE_SECONDS = 2  # to reach the next step. A replacement takes about as long to warm up
_DIED = Problem("The solver was ended, perhaps for lack of memory; try a smaller model.")


class _Worker:
    def __init__(self, process: asyncio.subprocess.Process) -> None:
        self.process = process

    def send(self, message: Request | None) -> None:
        assert self.process.stdin is not None
        self.process.stdin.write(packed(message))

    async def blocks(self, report: Report) -> list[Block] | None:
        """None if the process has ended."""
        replies = self.process.stdout
        assert replies is not None
        with suppress(asyncio.IncompleteReadError):
            while True:
                (length,) = LENGTH.unpack(await replies.readexactly(LENGTH.size))
                message = pickle.loads(await replies.readexactly(length))
                if not isinstance(message, Step):
                    return message
                report(message)
        return None

    def kill(self) -> None:
        with suppress(ProcessLookupError):
            self.process.kill()

    async def end(self) -> None:
        self.kill()
        await self.process.wait()


class Workers:
    """Use it with `async with`, which ends the processes afterwards."""

    def __init__(self) -> None:
        self._idle: asyncio.Queue[_Worker] = asyncio.Queue()
        self._alive: set[_Worker] = set()
        self._chores: set[asyncio.Task[None]] = set()
        self._are_warm = False

    async def __aenter__(self) -> Self:
        for _ in range(_WORKERS):
            self._in_background(self._add_worker())
        return self

    async def __aexit__(self, *_: object) -> None:
        for worker in self._alive:  # at once, since Ctrl-C may cut short what follows
            worker.kill()
        for chore in self._chores:
            chore.cancel()
        await asyncio.gather(*self._chores, return_exceptions=True)
        await asyncio.gather(*(worker.end() for worker in list(self._alive)))

    async def blocks_of(self, request: Request, report: Callable[[Step], None]) -> list[Block]:
        """Cancelling this stops the work."""
        first_start = "Preparing the solvers. The very first time, they are compiled, which may take a minute"
        report(Step("Waiting for a free solver" if self._are_warm else first_start))
        worker = await self._idle.get()
        worker.send(request)
        reply = asyncio.create_task(worker.blocks(report))
        try:
            return await asyncio.shield(reply) or [_DIED]  # shielded, so that no message is left half read
        finally:
            self._in_background(self._take_back(worker, reply))

    async def _take_back(self, worker: _Worker, reply: "asyncio.Task[list[Block] | None]") -> None:
        if not reply.done():
            worker.send(None)
        with suppress(TimeoutError):
            if await asyncio.wait_for(reply, _GRACE_SECONDS) is not None:
                self._idle.put_nowait(worker)
                return
        await worker.end()
        self._alive.discard(worker)
        await self._add_worker()

    async def _add_worker(self) -> None:
        process = await asyncio.create_subprocess_exec(
            *(sys.executable, "-P", "-m", "experiments.explore.worker"),  # -P keeps the working folder off its path
            stdin=asyncio.subprocess.PIPE,
            stdout=asyncio.subprocess.PIPE,
            env=_environment(),
            start_new_session=True,  # Ctrl-C is for the server
        )
        worker = _Worker(process)
        self._alive.add(worker)
        await worker.blocks(lambda step: None)
        self._are_warm = True
        self._idle.put_nowait(worker)  # even if it has died: the page then says so

    def _in_background(self, work: Coroutine[Any, Any, None]) -> None:
        chore = asyncio.create_task(work)
        self._chores.add(chore)
        chore.add_done_callback(self._chores.discard)


def _environment() -> dict[str, str]:
    """A worker must find this very package, even in a checkout that is not installed."""
    environment = dict(os.environ)
    root = Path(__file__).resolve().parents[2]
    if root != Path(sysconfig.get_path("purelib")).resolve():
        environment["PYTHONPATH"] = os.pathsep.join(filter(None, [str(root), os.environ.get("PYTHONPATH")]))
    return environment
