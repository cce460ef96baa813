"""`hullc verify`: read a certificate, have its steps checked, and say whether they prove its claim."""

from __future__ import annotations

import math
import os
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from hullc.grammar.diagnostics import InputError, refusal
from hullc.proof.checker import Proved, check_steps
from hullc.proof.file import Certificate, DamagedError, read_certificate


@dataclass(frozen=True)
class Verdict:
    """`bound` is the claimed one, or None for a claim of infeasibility. `reason` says why it was refused."""

    accepted: bool
    reason: str = ""
    model: str = ""
    data: str = ""
    sense: str = ""
    bound: float | None = None
    params: Mapping[str, float] = field(default_factory=dict)
    assumptions: tuple[str, ...] = ()
    digest: str = ""
    dual_points: int = 0
    branches: int = 0
    objective: str = ""
    variations: tuple[str, ...] = ()

    def __bool__(self) -> bool:
        return self.accepted

    def to_json(self) -> dict[str, Any]:
        params = {name: value if math.isfinite(value) else str(value) for name, value in self.params.items()}
        return {
            **asdict(self),
            "params": params,
            "assumptions": list(self.assumptions),
            "variations": list(self.variations),
        }

    def __str__(self) -> str:
        if not self.accepted:
            return _printable(f"refused: {self.reason}")
        side = "at least" if self.sense == "minimize" else "at most"
        claim = "is infeasible" if self.bound is None else f"has an optimum of {side} {self.bound!r}"
        lines = [
            f"accepted: {self.model}{' on ' * bool(self.data)}{self.data} {claim}",
            f"objective: {self.sense} {self.objective}",
            *(f"variation: {name}" for name in self.variations),
            f"checked: {self.dual_points:,} dual point{'s' * (self.dual_points != 1)}"
            f" and {self.branches:,} branch{'es' * (self.branches != 1)}",
            *(f"with: {name} = {value:g}" for name, value in self.params.items()),
            *(f"assumed: {assumption}" for assumption in self.assumptions),
            f"problem: sha256 {self.digest}",
        ]
        return "\n".join(map(_printable, lines))


def _printable(line: str) -> str:
    """Names come from the file, and a control character in one could draw a verdict of its own."""
    return "".join(letter if letter.isprintable() else "?" for letter in line)


def verify(path: str | os.PathLike[str]) -> Verdict:
    """Check a certificate. Raises InputError only if the file is not one."""
    if not isinstance(path, str | os.PathLike):
        raise refusal("bad-option", f"a certificate is given by its path, not as {type(path).__name__}")
    try:
        certificate = read_certificate(Path(path))
    except DamagedError as error:
        return Verdict(False, str(error))
    try:
        with np.errstate(all="ignore"):
            return _verdict(certificate)
    except (InputError, LookupError, ValueError, TypeError, ArithmeticError) as error:
        return Verdict(False, f"its steps do not fit its model ({error})")


def _verdict(certificate: Certificate) -> Verdict:
    compiled, sense = certificate.compiled, certificate.compiled.problem.sense
    # With no relaxer, propagation alone has shown that the model is infeasible.
    proved = check_steps(compiled.relaxer, certificate.steps) if compiled.relaxer else Proved(math.inf)
    accepted = proved.bound >= certificate.bound > -math.inf
    shortfall = f"it claims {sense * certificate.bound!r}, but its steps prove {sense * proved.bound!r}"
    return Verdict(
        accepted=accepted,
        reason="" if accepted else shortfall,
        model=compiled.text.name,
        data=compiled.data.name,
        sense="minimize" if sense > 0 else "maximize",
        bound=sense * certificate.bound if math.isfinite(certificate.bound) else None,
        params=dict(compiled.problem.reading.params),
        assumptions=compiled.assumptions,
        digest=certificate.digest,
        dual_points=proved.dual_points,
        branches=proved.branches,
        objective=compiled.problem.statements[0].name,
        variations=compiled.text.variations,
    )
