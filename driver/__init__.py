"""hullc: from a nonconvex model in text to a proved bound.

The names in `__all__` are the public API. They load on first use, so that importing hullc is quick.
"""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from hullc.api import compile, solve
    from hullc.checking.check import CheckReport, Violation, check
    from hullc.comparing import Comparison, compare
    from hullc.compiling.compiled import Compiled
    from hullc.grammar.diagnostics import Diagnostic, InputError
    from hullc.importing import import_model
    from hullc.proof.verdict import Verdict, verify
    from hullc.report.explain import Explanation, explain
    from hullc.solving.result import BoundError, Progress, Result

_HOMES = {
    "BoundError": "hullc.solving.result",
    "CheckReport": "hullc.checking.check",
    "Comparison": "hullc.comparing",
    "Compiled": "hullc.compiling.compiled",
    "Diagnostic": "hullc.grammar.diagnostics",
    "Explanation": "hullc.report.explain",
    "InputError": "hullc.grammar.diagnostics",
    "Progress": "hullc.solving.result",
    "Result": "hullc.solving.result",
    "Verdict": "hullc.proof.verdict",
    "Violation": "hullc.checking.check",
    "check": "hullc.checking.check",
    "compare": "hullc.comparing",
    "compile": "hullc.api",
    "explain": "hullc.report.explain",
    "import_model": "hullc.importing",
    "solve": "hullc.api",
    "verify": "hullc.proof.verdict",
}

__all__ = [
    "BoundError",
    "CheckReport",
    "Comparison",
    "Compiled",
    "Diagnostic",
    "Explanation",
    "InputError",
    "Progress",
    "Result",
    "Verdict",
    "Violation",
    "check",
    "compare",
    "compile",
    "explain",
    "import_model",
    "solve",
    "verify",
]


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return importlib.import_module("importlib.metadata").version("hullc")
    if name not in _HOMES:
        raise AttributeError(f"module 'hullc' has no attribute '{name}'")
    return getattr(importlib.import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__
