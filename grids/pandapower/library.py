"""Calls into pandapower: quietly, and with its failures as refusals."""

from __future__ import annotations

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from logging.handlers import BufferingHandler

from hullc.grammar.diagnostics import InputError, refusal

_INSTALL = "install hullc's extra `formats`, or: pip install 'pandapower>=3.5,<4'"


@contextmanager
def calling_pandapower(name: str) -> Iterator[None]:
    """It raises exceptions of any type at a bad network, and tells the cause of some only to its log."""
    logger, log = logging.getLogger("pandapower"), BufferingHandler(1000)
    log.setLevel(logging.ERROR)
    propagates, logger.propagate = logger.propagate, False
    logger.addHandler(log)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            _require_library(name)
            yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        causes = [record.getMessage() for record in log.buffer] or [f"{type(error).__name__}: {error}"]
        message = f"pandapower cannot prepare this network: {'; '.join(causes)[:400]}"
        raise refusal("case-bad-value", message, name, "`pandapower.diagnostic` may tell more") from None
    finally:
        logger.removeHandler(log)
        logger.propagate = propagates


def _require_library(name: str) -> None:
    try:
        import pandapower
    except ImportError:
        raise refusal(
            "formats-not-installed", "reading this network needs pandapower", name, _INSTALL
        ) from None
    major, minor = map(int, pandapower.__version__.split(".")[:2])
    if major != 3 or minor < 5:
        message = f"pandapower {pandapower.__version__} is not a version that hullc can use"
        raise refusal("formats-not-installed", message, name, _INSTALL)
