"""When to stop: at the time limit, or at Ctrl-C."""

from __future__ import annotations

import math
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager


class Clock:
    """`elsewhere` lets another process stop this one's work."""

    def __init__(self, limit: float | None = None, elsewhere: Callable[[], bool] | None = None) -> None:
        self._started = time.monotonic()
        self.limit = math.inf if limit is None else limit
        self.interrupted = False
        self._elsewhere = elsewhere

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self._started

    @property
    def left(self) -> float:
        return max(self.limit - self.elapsed, 0.0)

    def stopped(self) -> bool:
        return self.interrupted or self.left <= 0 or bool(self._elsewhere and self._elsewhere())

    @contextmanager
    def catching_interrupt(self) -> Iterator[None]:
        """The first Ctrl-C stops the clock, so that work ends with what is proved. A second one aborts."""
        if threading.current_thread() is not threading.main_thread():
            yield
            return

        def interrupt(*_: object) -> None:
            if self.interrupted:
                raise KeyboardInterrupt
            self.interrupted = True

        earlier = signal.signal(signal.SIGINT, interrupt)
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, signal.default_int_handler if earlier is None else earlier)
