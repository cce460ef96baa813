"""What a solve gives back."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from html import escape
from pathlib import PureWindowsPath
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from hullc.grammar.diagnostics import Diagnostic
from hullc.solving.conflict_members import Member, member_lines

if TYPE_CHECKING:
    from hullc.answers.listings import Listing
    from hullc.compiling.compiled import Compiled
    from hullc.search.bounding import SolvedRelaxation

Stop = Literal["time_limit", "interrupt", "stalled"]


class BoundError(Exception):
    """The bound passed a feasible point of the exact model, or a row cut one off."""


@dataclass(frozen=True)
class Progress:
    """The state of a search at one moment. `stage` is "solve", "tighten" or "branch"."""

    stage: str
    rounds: int
    nodes: int
    bound: float | None
    incumbent: float | None
    gap_percent: float | None
    seconds: float
    seconds_left: float | None


@dataclass(frozen=True)
class Detail:
    """What reports need: the best solve of the whole box, and whether an incumbent was `sought`."""

    compiled: Compiled
    root: SolvedRelaxation | None
    sought: bool = False


@dataclass(frozen=True)
class Result:
    """`values` and `duals` are the relaxation's, `solution` and `multipliers` the incumbent's, and
    `recovered` the exact model's variables when the relaxed point is `exact`. `labels` names the entries of
    each array."""

    status: Literal["bounded", "infeasible", "no_bound"]
    sense: Literal["minimize", "maximize"]
    bound: float | None
    certified: bool
    incumbent: float | None
    gap_percent: float | None
    exact: bool
    stopped: Stop | None
    rounds: int
    nodes: int
    assumptions: tuple[str, ...]
    conflict: tuple[str, ...]
    size: Mapping[str, int]
    seconds: Mapping[str, float]
    warnings: tuple[Diagnostic, ...] = field(repr=False)
    history: tuple[Progress, ...] = field(repr=False)
    values: Mapping[str, np.ndarray] = field(repr=False)
    duals: Mapping[str, np.ndarray] = field(repr=False)
    bounds: Mapping[str, tuple[np.ndarray, np.ndarray]] = field(repr=False)
    solution: Mapping[str, np.ndarray] = field(repr=False)
    recovered: Mapping[str, np.ndarray] = field(repr=False)
    labels: Mapping[str, list[str]] = field(repr=False)
    _detail: Detail = field(repr=False, compare=False)
    multipliers: Mapping[str, np.ndarray] = field(default_factory=dict, repr=False)
    objective: str = ""
    variations: tuple[str, ...] = ()
    base_mva: float | None = field(default=None, repr=False)
    shown: Mapping[str, Listing] = field(default_factory=dict, repr=False)
    conflict_members: tuple[Member, ...] = field(default=(), repr=False)

    def to_json(self) -> dict[str, Any]:
        """The object that `hullc solve --json` prints."""
        plain = ("status", "sense", "bound", "certified", "incumbent", "gap_percent", "exact", "stopped")
        return {
            **{name: getattr(self, name) for name in (*plain, "rounds", "nodes")},
            "objective": self.objective,
            "variations": list(self.variations),
            "assumptions": list(self.assumptions),
            "conflict": list(self.conflict),
            "conflict_members": [dict(member) for member in self.conflict_members],
            "warnings": [{"code": warning.code, "message": warning.message} for warning in self.warnings],
            "size": dict(self.size),
            "seconds": dict(self.seconds),
            "base_mva": self.base_mva,
            "shown": {name: listing.to_json() for name, listing in self.shown.items()},
        }

    def _lines(self) -> list[tuple[str, str]]:
        side = "lower" if self.sense == "minimize" else "upper"
        if self.status == "infeasible":
            lines = [("status", "infeasible (proved)"), ("conflict", ", ".join(self.conflict))]
            lines += [("", line) for line in member_lines(self.conflict_members)]
            if self.conflict_members and self.base_mva:
                lines.append(("", f"in radians, and per unit on {self.base_mva:g} MVA"))
        elif self.bound is None:
            lines = [("status", "no bound was proved")]
        else:
            lines = [(f"{side} bound", f"{outward(self.bound, side)} (certified)")]
        if self.incumbent is not None:
            lines.append(("incumbent", f"{self.incumbent:.10g}"))
        elif self._detail.sought and self.status != "infeasible":
            lines.append(("incumbent", "none was found, so there is no gap"))
        if self.gap_percent is not None:
            lines.append(("gap", f"{self.gap_percent:.4f}%"))
        lines.append(("objective", f"{self.sense} {self.objective}{self._added_terms()}"))
        lines.append(("variations", ", ".join(self.variations)))
        if self.exact:
            lines.append(("exact", "the relaxed point satisfies the exact model"))
        if self.rounds or self.nodes:
            lines.append(
                (
                    "search",
                    size_text({"rounds": self.rounds})
                    + " of tightening, "
                    + size_text({"nodes": self.nodes}),
                )
            )
        reasons = {
            "time_limit": "at the time limit",
            "interrupt": "by Ctrl-C",
            "stalled": "with nothing left to try",
        }
        lines.append(("stopped", reasons.get(self.stopped or "", "")))
        lines += [("assumed", assumption) for assumption in self.assumptions]
        lines.append(("size", size_text(self.size)))
        lines.append(("seconds", ", ".join(f"{name} {value:.2f}" for name, value in self.seconds.items())))
        return [(name, text) for name, text in lines if text]

    def _added_terms(self) -> str:
        _, *added = self._detail.compiled.problem.statements[0].parts
        files = ", ".join(dict.fromkeys(PureWindowsPath(span.source.name).stem for span, _ in added))
        return f", with {'terms' if added[1:] else 'a term'} from {files}" if added else ""

    def _tables(self) -> list[str]:
        weighted = self._detail.compiled.weighted
        return [listing.text(name, self.base_mva, weighted) for name, listing in self.shown.items()]

    def __str__(self) -> str:
        summary = "\n".join(f"{name:<13}{text}" for name, text in self._lines())
        return "\n\n".join([summary, *self._tables()])

    def _repr_html_(self) -> str:
        cell = 'style="text-align:left"'
        rows = (
            f"<tr><th {cell}>{name}</th><td {cell}>{escape(text)}</td></tr>" for name, text in self._lines()
        )
        return f"<table>{''.join(rows)}</table>" + "".join(
            f"<pre>{escape(text)}</pre>" for text in self._tables()
        )


def size_text(counts: Mapping[str, int]) -> str:
    return ", ".join(f"{count:,} {name[:-1] if count == 1 else name}" for name, count in counts.items())


def outward(bound: float, side: str) -> str:
    """Ten digits that are still a bound."""
    rounded = Context(prec=10, rounding=ROUND_FLOOR if side == "lower" else ROUND_CEILING).create_decimal(
        bound
    )
    return f"{float(rounded):.10g}"
