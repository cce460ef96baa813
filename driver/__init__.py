"""hullc: from a nonconvex model in text to a proved bound.

The names in `__all__` are the public API. They load on first use, so that importing hullc is quick.
"""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from hullc.api import compile, solve
    from hullc.compiled import Compiled
    from hullc.grammar.diagnostics import Diagnostic, InputError
    from hullc.result import BoundError, Progress, Result

_HOMES = {
    "BoundError": "hullc.result",
    "Compiled": "hullc.compiled",
    "Diagnostic": "hullc.grammar.diagnostics",
    "InputError": "hullc.grammar.diagnostics",
    "Progress": "hullc.result",
    "Result": "hullc.result",
    "compile": "hullc.api",
    "solve": "hullc.api",
}

__all__ = ["BoundError", "Compiled", "Diagnostic", "InputError", "Progress", "Result", "compile", "solve"]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'hullc' has no attribute '{name}'")
    return getattr(importlib.import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__
