"""Where subproblems run: in this process, in local processes, or on a Dask cluster.

A task that is lost, with its worker or otherwise, gives no result, which leaves every bound as it was.
"""

from __future__ import annotations

import math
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
from importlib.metadata import version
from multiprocessing import connection
from typing import Any

from hullc.grammar.diagnostics import InputError, refusal
from hullc.lowering.relax import Relaxer
from hullc.search.clock import Clock

Task = Callable[[Relaxer, Clock, Any], Any]
# Seconds that running tasks get to hand in what they have proved, once the clock has stopped.
_GRACE = 1.0
_POLL = 0.05
# Seconds to wait for a scheduler to answer, and for a cluster to have a worker.
_CONNECTING, _PATIENCE = 10.0, 30.0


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
            self._watch(running)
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

    def _watch(self, running: Collection[futures.Future[Any]]) -> None:
        """End the tasks that would otherwise be waited for for ever."""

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

    def _watch(self, running: Collection[futures.Future[Any]]) -> None:
        if connection.wait([process.sentinel for process in list(self._pool._processes.values())], 0):
            self._kill()

    def _kill(self) -> None:
        for process in list(self._pool._processes.values()):
            process.kill()
        # The pool waits for the rest of a half-written result for as long as any end of that pipe is open.
        self._pool._result_queue._writer.close()  # type: ignore[attr-defined]

    def close(self) -> None:
        self._kill()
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
    """Dask runs a task again when its worker dies. If the whole cluster goes, the work carries on here."""

    def __init__(self, relaxer: Relaxer, clock: Clock, address: str) -> None:
        super().__init__(relaxer, clock)
        try:
            import distributed
        except ModuleNotFoundError:
            hint = "install hullc's `cluster` extra"
            raise refusal("cluster-unavailable", "Dask is not installed", hint=hint) from None
        hint = "start `dask scheduler` and `dask worker ADDRESS`, both where hullc is installed"
        try:
            seconds = min(_CONNECTING, max(clock.left, 1.0))
            self._client = distributed.Client(address, timeout=seconds, set_as_default=False)
        except (OSError, ValueError) as error:
            raise refusal("cluster-unavailable", f"no scheduler answers: {error}", address, hint) from None
        self._halt = distributed.Event(f"hullc-stop-{self._client.id}", self._client)
        self._gone, self._counted = False, -math.inf
        self._staffed = time.monotonic()
        while not self._count_threads() and not clock.stopped():
            if self._gone:
                self._client.close()
                raise refusal("cluster-unavailable", "the scheduler has no workers", address, hint)
            time.sleep(_POLL)
        # As a task's result, and not scattered data, the problem outlives the workers that hold it.
        self._problem = self._client.submit(_Problem, pickle.dumps(relaxer), version("hullc"), pure=False)
        self._executor = self._client.get_executor(pure=False)

    def _count_threads(self) -> int:
        threads, self._counted = 0, time.monotonic()
        if self._client.status == "running":
            with suppress(OSError, RuntimeError):
                threads = sum(self._client.nthreads(callback_timeout=_CONNECTING).values())
        if threads:
            self.count, self._staffed = threads, self._counted
        self._gone = self._client.status == "closed" or self._counted - self._staffed > _PATIENCE
        return threads

    def submit(self, task: Task, argument: Any) -> futures.Future[Any]:
        if self._gone or self._client.status != "running":
            return super().submit(task, argument)
        # Pickled here, since Dask would search the argument for tasks of its own.
        return self._executor.submit(
            _run_remote, task, self._problem, self.clock.left, self._halt.name, pickle.dumps(argument)
        )

    def finished(self, running: Collection[futures.Future[Any]]) -> list[tuple[futures.Future[Any], Any]]:
        self._watch(running)
        return super().finished(running)

    def _watch(self, running: Collection[futures.Future[Any]]) -> None:
        if not self._gone and time.monotonic() - self._counted > _GRACE:
            self._count_threads()
        if self._gone:
            for future in running:
                with suppress(futures.InvalidStateError):
                    future.set_exception(ConnectionError("the cluster has no workers left"))

    def _stop(self) -> None:
        if self._client.status == "running":
            with suppress(OSError, RuntimeError):
                self._halt.set()

    def close(self) -> None:
        # Dask cannot end a running task, so those that are no longer wanted must end themselves.
        self._stop()
        self._client.close()


class _Problem:
    """A relaxer for each thread of a Dask worker, since a relaxer's caches are not made to be shared."""

    def __init__(self, pickled: bytes, wanted: str) -> None:
        if (own := version("hullc")) != wanted:
            message = f"a worker has hullc {own}, and this is hullc {wanted}"
            raise refusal("cluster-unavailable", message, hint="install the same version everywhere")
        self._pickled, self._version, self._local = pickled, wanted, threading.local()

    def __reduce__(self) -> tuple[type, tuple[bytes, str]]:
        return _Problem, (self._pickled, self._version)

    @property
    def relaxer(self) -> Relaxer:
        if not hasattr(self._local, "relaxer"):
            self._local.relaxer = pickle.loads(self._pickled)
        return self._local.relaxer


def _run_remote(task: Task, problem: _Problem, seconds: float, stop_name: str, argument: bytes) -> Any:
    import distributed

    event, asked, halted = distributed.Event(stop_name), -math.inf, False

    def stopped() -> bool:
        nonlocal asked, halted
        if not halted and time.monotonic() - asked > _GRACE / 4:
            asked, halted = time.monotonic(), event.is_set()
        return halted

    return task(problem.relaxer, Clock(seconds, stopped), pickle.loads(argument))


@contextmanager
def workers_for(relaxer: Relaxer, clock: Clock, jobs: int | None, cluster: str | None) -> Iterator[Workers]:
    count = (
        jobs or (len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()) or 1
    )
    if cluster:
        workers: Workers = _Cluster(relaxer, clock, cluster)
    elif count > 1 and not multiprocessing.current_process().daemon:
        workers = _Processes(relaxer, clock, count)
    else:
        workers = Workers(relaxer, clock)
    try:
        yield workers
    finally:
        workers.close()
