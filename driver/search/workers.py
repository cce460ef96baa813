"""Where subproblems run: in this process, in local processes, or on a Dask cluster.

A task that is lost, with its worker or otherwise, gives no result, which leaves every bound as it was.
"""

from __future__ import annotations

import multiprocessing
import os
import pickle
import signal
import sys
import threading
import time
from collections.abc import Callable, Collection, Iterator
from concurrent import futures
from contextlib import contextmanager, suppress
from typing import Any

from hullc.grammar.diagnostics import InputError, refusal
from hullc.lowering.relax import Relaxer
from hullc.search.clock import Clock

Task = Callable[[Relaxer, Clock, Any], Any]
# Seconds that running tasks get to hand in what they have proved, once the clock has stopped.
_GRACE = 1.0
_POLL = 0.05


class Workers:
    """Runs each task at once, in this process. `lost` holds the reasons why tasks gave no result."""

    count = 1

    def __init__(self, relaxer: Relaxer, clock: Clock) -> None:
        self.relaxer, self.clock = relaxer, clock
        self.lost: list[str] = []

    def submit(self, task: Task, argument: Any) -> futures.Future[Any]:
        future: futures.Future[Any] = futures.Future()
        future.set_result(task(self.relaxer, self.clock, argument))
        return future

    def finished(self, running: Collection[futures.Future[Any]]) -> list[tuple[futures.Future[Any], Any]]:
        """Wait for some tasks, and give each with its result or None. After a stop, gives all of them."""
        while not self.clock.stopped():
            if done := futures.wait(running, _POLL, futures.FIRST_COMPLETED).done:
                return [(future, self._result(future)) for future in running if future in done]
        self._stop()
        futures.wait(running, _GRACE)
        return [(future, self._result(future) if future.done() else None) for future in running]

    def map(self, task: Task, arguments: list[Any]) -> list[Any]:
        results = {self.submit(task, argument): None for argument in arguments}
        running = list(results)
        while running:
            done = dict(self.finished(running))
            results |= done
            running = [future for future in running if future not in done]
        return list(results.values())

    def _result(self, future: futures.Future[Any]) -> Any:
        try:
            return future.result()
        except InputError:
            raise
        except (Exception, futures.CancelledError) as error:
            self.lost.append(f"{type(error).__name__}: {error}")
            return None

    def _stop(self) -> None:
        """Ask running tasks to end early."""

    def close(self) -> None:
        """Leave nothing running."""


class _Processes(Workers):
    def __init__(self, relaxer: Relaxer, clock: Clock, count: int) -> None:
        super().__init__(relaxer, clock)
        self.count = count
        # Forking spares each worker the imports and the problem's pickle, and scripts a main guard.
        self._context: Any = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
        self._halt = self._context.RawValue("b", 0)
        self._pool = self._start()

    def _start(self) -> futures.ProcessPoolExecutor:
        return futures.ProcessPoolExecutor(
            self.count, self._context, _adopt, (self.relaxer, self._halt, os.getpid())
        )

    def submit(self, task: Task, argument: Any) -> futures.Future[Any]:
        try:
            return self._pool.submit(_run_adopted, task, argument)
        except futures.BrokenExecutor:
            self.close()
            self._pool = self._start()
            return self._pool.submit(_run_adopted, task, argument)

    def _stop(self) -> None:
        self._halt.value = 1

    def close(self) -> None:
        for process in list(self._pool._processes.values()):
            process.kill()
        self._pool.shutdown(cancel_futures=True)


_adopted: tuple[Relaxer, Clock]


def _adopt(relaxer: Relaxer, halt: Any, parent: int) -> None:
    global _adopted
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    _adopted = relaxer, Clock(elsewhere=lambda: bool(halt.value))
    threading.Thread(target=_end_with, args=(parent,), daemon=True).start()


def _end_with(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(0.2)
    os._exit(1)


def _run_adopted(task: Task, argument: Any) -> Any:
    return task(*_adopted, argument)


class _Cluster(Workers):
    """The problem is a task's result too, so Dask rebuilds it wherever a worker that had it is lost."""

    def __init__(self, relaxer: Relaxer, clock: Clock, address: str) -> None:
        super().__init__(relaxer, clock)
        try:
            import distributed
        except ModuleNotFoundError:
            raise refusal(
                "cluster-unavailable", "Dask is not installed", hint="install hullc's `cluster` extra"
            ) from None
        self._client = None
        try:
            self._client = distributed.Client(
                address, timeout=min(10.0, max(clock.left, 1.0)), set_as_default=False
            )
            self._client.wait_for_workers(1, timeout=min(30.0, max(clock.left, 1.0)))
        except (OSError, ValueError) as error:
            self.close()
            hint = "start `dask scheduler`, and `dask worker ADDRESS` where hullc is installed"
            raise refusal(
                "cluster-unavailable", f"no workers answer at {address}: {error}", hint=hint
            ) from None
        self.count = sum(self._client.nthreads().values())
        self._name = f"hullc-stop-{self._client.id}"
        self._problem = self._client.submit(pickle.loads, pickle.dumps(relaxer), pure=False)
        self._executor = self._client.get_executor(pure=False)

    def submit(self, task: Task, argument: Any) -> futures.Future[Any]:
        return self._executor.submit(
            _run_remote, task, self._problem, self.clock.left, self._name, pickle.dumps(argument)
        )

    def _stop(self) -> None:
        import distributed

        if self._client and self._client.status == "running":
            with suppress(OSError):
                distributed.Event(self._name, self._client).set()

    def close(self) -> None:
        if self._client:
            self._client.close()


def _run_remote(task: Task, relaxer: Relaxer, seconds: float, stop_name: str, argument: bytes) -> Any:
    import distributed

    event, asked, halted = distributed.Event(stop_name), time.monotonic(), False

    def stopped() -> bool:
        nonlocal asked, halted
        if not halted and time.monotonic() - asked > _GRACE / 4:
            asked, halted = time.monotonic(), event.is_set()
        return halted

    return task(relaxer, Clock(seconds, stopped), pickle.loads(argument))


@contextmanager
def workers_for(relaxer: Relaxer, clock: Clock, jobs: int | None, cluster: str | None) -> Iterator[Workers]:
    count = (
        jobs or (len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()) or 1
    )
    if cluster:
        workers: Workers = _Cluster(relaxer, clock, cluster)
    else:
        workers = _Processes(relaxer, clock, count) if count > 1 else Workers(relaxer, clock)
    try:
        yield workers
    finally:
        workers.close()
