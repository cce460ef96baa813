"""Accounts for what a case holds beyond the standard problem.

Leaving out a constraint keeps a bound valid, and is stated as an assumption. Anything that could lower the
optimum is refused.
"""

from __future__ import annotations

import numpy as np

from hullc.grids.case import Case, Rows, is_empty, listing
from hullc.grids.columns import COLUMNS
from hullc.grids.values import Matrix

_REFUSED = {
    "user-defined costs": "N Cw H",
    "soft limits": "softlims",
    "callbacks that change the problem": "userfcn",
    "a DC network with converters": "dcbus dcconv dcbranch busdc convdc branchdc",
    "storage": "storage",
    "switches": "switch",
    "three-phase elements": "bus3p gen3p load3p line3p xfmr3p shunt3p buslink",
    "extra branch admittances": "branch_g branch_r_asym branch_x_asym branch_g_asym branch_b_asym",
}
_RELAXED = {
    "A": "user-defined linear constraints",
    "user_constraints": "user-defined nonlinear constraints",
    "if": "interface flow limits",
    "reserves": "reserve requirements and their costs",
    "branch_currents": "current ratings",
}
_HARMLESS = "version baseMVA areas l u fparm z0 zl zu f et success iterations x"


def check_extensions(case: Case, gen: Rows) -> None:
    findings = case.findings
    refused = {name: what for what, names in _REFUSED.items() for name in names.split()}
    if _reserves_may_pay(case):
        refused["reserves"] = "reserves whose costs may be negative"
    unknown = []
    for name, value in case.fields.items():
        if is_empty(value):
            continue
        if name in refused:
            message = f"the field '{name}' holds {refused[name]}, which the grid tables cannot express"
            hint = "a bound without it could be wrong; remove the field to bound the standard problem"
            findings.fault("case-unsupported-feature", message, getattr(value, "span", None), hint)
        elif name in _RELAXED:
            findings.assumptions.append(
                f"{_RELAXED[name]} (field '{name}') are left out, which relaxes the problem"
            )
        elif isinstance(value, Matrix) and name not in (*COLUMNS, *_HARMLESS.split()):
            unknown.append(name)
    if unknown:
        findings.note(
            "case-unused-field", f"these fields are not part of the problem: {', '.join(unknown[:20])}"
        )

    for marked, what in (
        (_has_curve(gen), "capability curves"),
        (_has_power_factor(gen), "fixed power factors"),
    ):
        if marked.any():
            rows = listing(gen.positions[marked] + 1)
            findings.assumptions.append(f"{what} are left out, which relaxes the problem: generator {rows}")


def _reserves_may_pay(case: Case) -> bool:
    reserves = case.fields.get("reserves")
    cost = reserves.get("cost") if isinstance(reserves, dict) else None
    return cost is not None and not (isinstance(cost, Matrix) and np.all(cost.values >= 0))


def _has_curve(gen: Rows) -> np.ndarray:
    """Whether a sloped side of the capability curve cuts the box of limits."""
    first, second = gen["PC1"], gen["PC2"]
    inside = np.ones(len(gen), dtype=bool)
    for end in ("PMIN", "PMAX"):
        share = (gen[end] - first) / (second - first)
        inside &= gen["QC1MIN"] + share * (gen["QC2MIN"] - gen["QC1MIN"]) <= gen["QMIN"]
        inside &= gen["QC1MAX"] + share * (gen["QC2MAX"] - gen["QC1MAX"]) >= gen["QMAX"]
    return (first != second) & ~np.isnan(first + second) & ~inside


def _has_power_factor(gen: Rows) -> np.ndarray:
    """MATPOWER ties q to p for a dispatchable load that has exactly one reactive limit of 0."""
    return (gen["PMIN"] < 0) & (gen["PMAX"] == 0) & ((gen["QMIN"] == 0) != (gen["QMAX"] == 0))
