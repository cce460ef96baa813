"""Solve on a new thread, for solvers that change the thread they are called on.

HiGHS sizes a pool of workers for that thread, and refuses any later solve there that asks for another size.
Gurobi, on the main thread, takes Ctrl-C for itself and prints to standard output.
"""

from __future__ import annotations

import contextvars
import threading
from collections.abc import Callable
from concurrent import futures
from dataclasses import replace
from functools import partial
from typing import TypeVar

from hullc.backends.solvers.interface import Settings, Solution, Solver
from hullc.lowering.ir.program import Program

# A wait with no end cannot be interrupted on every system.
_POLL = 0.05
Done = TypeVar("Done")

_isolated = contextvars.ContextVar("isolated", default=False)


def on_new_thread(solve: Solver, program: Program, settings: Settings) -> Solution:
    if _isolated.get():
        return solve(program, settings)
    abandoned = threading.Event()

    def stop() -> bool:
        return abandoned.is_set() or bool(settings.stop and settings.stop())

    return isolated(partial(solve, program, replace(settings, stop=stop)), abandoned.set)


def isolated(work: Callable[[], Done], abandon: Callable[[], None] | None = None) -> Done:
    """Any number of solves on one new thread. `abandon` is called when the caller stops waiting."""
    # The context holds the session and NumPy's error state.
    context = contextvars.copy_context()
    context.run(_isolated.set, True)
    with futures.ThreadPoolExecutor(1, "hullc-solve") as thread:
        try:
            future = thread.submit(context.run, work)
            while not futures.wait([future], _POLL).done:
                pass
        finally:
            # After a KeyboardInterrupt, the solve must end before what it uses is freed.
            if abandon:
                abandon()
    return future.result()
