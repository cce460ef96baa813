"""Checks a network's tables before pandapower reads them, so that a fault is named by its row.

It also accounts for what `runopp` holds fixed, or passes over in silence.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from hullc.grids import limits
from hullc.grids.findings import Findings, Origin, listing

_THREE = " ".join(f"sn_{x}_mva vn_{x}_kv vk_{x}_percent vkr_{x}_percent" for x in ("hv", "mv", "lv"))
# For each kind of element, the columns that name its buses, and those that must be numbers.
_NEEDS = {
    "bus": ("", "vn_kv"),
    "line": ("from_bus to_bus", "length_km r_ohm_per_km x_ohm_per_km c_nf_per_km g_us_per_km parallel"),
    "trafo": (
        "hv_bus lv_bus",
        "sn_mva vn_hv_kv vn_lv_kv vk_percent vkr_percent pfe_kw i0_percent shift_degree",
    ),
    "trafo3w": ("hv_bus mv_bus lv_bus", f"{_THREE} pfe_kw i0_percent shift_mv_degree shift_lv_degree"),
    "impedance": ("from_bus to_bus", "rft_pu xft_pu rtf_pu xtf_pu sn_mva"),
    "dcline": ("from_bus to_bus", "p_mw loss_percent loss_mw"),
    "switch": ("bus", ""),
    "ext_grid": ("bus", "vm_pu"),
    "gen": ("bus", ""),
    **dict.fromkeys(("load", "sgen", "storage"), ("bus", "p_mw q_mvar scaling")),
    "motor": ("bus", "pn_mech_mw cos_phi efficiency_percent loading_percent scaling"),
    "shunt": ("bus", "p_mw q_mvar step"),
    "ward": ("bus", "ps_mw qs_mvar pz_mw qz_mvar"),
    "xward": ("bus", "ps_mw qs_mvar pz_mw qz_mvar r_ohm x_ohm"),
}
_SWITCHED = {"b": "bus", "l": "line", "t": "trafo", "t3": "trafo3w"}
_REFUSED = (
    "svc",
    "ssc",
    "tcsc",
    "vsc",
    "vsc_stacked",
    "vsc_bipolar",
    "b2b_vsc",
    "line_dc",
    "load_dc",
    "source_dc",
)
_PASSED_OVER = ("asymmetric_load", "asymmetric_sgen", "controller")
TABLES = (
    *_NEEDS,
    *_REFUSED,
    *_PASSED_OVER,
    *("bus_dc", "poly_cost", "pwl_cost", "trafo_characteristic_table", "shunt_characteristic_table"),
)


@dataclass(frozen=True)
class Rows:
    """One table of the network."""

    kind: str
    frame: Any
    findings: Findings

    @property
    def origin(self) -> Origin:
        return Origin(
            self.kind, f"table '{self.kind}'", lambda k: f"{self.kind} {self.frame.index[k]}", lambda k: None
        )

    @property
    def on(self) -> np.ndarray:
        return self.marked("in_service", True)

    def marked(self, column: str, default: bool = False) -> np.ndarray:
        if column not in self.frame:
            return np.full(len(self.frame), default)
        return self.frame[column].astype(object).fillna(default).to_numpy(dtype=bool)

    def numbers(self, column: str) -> np.ndarray:
        """NaN for anything else."""
        import pandas

        cells = self.frame[column] if column in self.frame else pandas.Series(np.nan, self.frame.index)
        return pandas.to_numeric(cells, errors="coerce").to_numpy(dtype=float, na_value=np.nan)

    def flag(self, code: str, faulty: np.ndarray, message: str, hint: str, *columns: str) -> None:
        """`message` has a place for the values of `columns`."""
        found = np.flatnonzero(faulty)

        def filled(k: int) -> str:
            row = self.frame.iloc[found[k]]
            return message.format(" and ".join(f"{name} = {str(row.get(name))[:40]}" for name in columns))

        self.findings.flag(code, self.origin, found, filled, hint)

    def assume(self, marked: np.ndarray, what: str) -> None:
        if marked.any():
            named = listing(self.frame.index[marked].astype(str).tolist())
            self.findings.assumptions.append(f"as in runopp, {what}: {self.kind} {named}")


def screened(net: Any, findings: Findings) -> dict[str, Rows]:
    """Raises the faults that pandapower would stumble over."""
    tables = {kind: Rows(kind, net[kind], findings) for kind in TABLES if kind in net}
    for kind in _NEEDS:
        _check_index(tables[kind])
    if not tables["bus"].on.any():
        findings.fault(
            "case-missing-field", "the network has no bus in service", None, "check its table 'bus'"
        )
    findings.raise_faults()
    for kind, (buses, numbers) in _NEEDS.items():
        rows = tables[kind]
        for column in buses.split():
            unknown = ~np.isin(rows.numbers(column), net["bus"].index)
            rows.flag(
                "case-unknown-bus", unknown, "has {}, which is no bus", "correct it, or drop the row", column
            )
        for column in numbers.split():
            faulty = rows.on & ~np.isfinite(rows.numbers(column))
            rows.flag("case-bad-value", faulty, "has {}", "give a finite number", column)
    _check_branches(tables)
    _check_costs(tables)
    for rows in (tables[kind] for kind in _REFUSED if kind in tables):
        hint = "a bound without it could be wrong; take it out of service to bound the rest of the grid"
        rows.flag("case-unsupported-feature", rows.on, "is in service, and runopp has no model of it", hint)
    if not (tables["ext_grid"].on.any() or (tables["gen"].on & tables["gen"].marked("slack")).any()):
        hint = "add an ext_grid, or a gen with slack=True"
        findings.fault("case-missing-field", "the network has no slack in service", None, hint)
    for name in (name for name in ("sn_mva", "f_hz") if not 0 < net[name] < np.inf):
        findings.fault(
            "case-bad-value", f"the network has {name} = {net[name]}", None, "give a positive number"
        )
    findings.raise_faults()
    _state_what_is_held(tables)
    return tables


def _check_index(rows: Rows) -> None:
    """pandapower makes arrays as long as the greatest index."""
    index, name = rows.frame.index, rows.findings.name
    if len(index) > limits.ROWS:
        raise limits.exceeded(f"rows in table '{rows.kind}'", limits.ROWS, name)
    if len(index) and not (index.dtype.kind in "iu" and index.min() >= 0 and index.max() <= limits.INDEX):
        message = f"the index of table '{rows.kind}' is not of whole numbers from 0 to {limits.INDEX:,}"
        rows.findings.fault(
            "case-bad-value", message, None, "see pandapower's create_continuous_elements_index"
        )
    rows.flag("case-duplicate-id", index.duplicated(), "is listed twice", "give each row its own index")


def _check_branches(tables: dict[str, Rows]) -> None:
    switch, impedance = tables["switch"], tables["impedance"]
    known = np.zeros(len(switch.frame), dtype=bool)
    for code, kind in _SWITCHED.items():
        is_code = switch.frame["et"].isin([code]).to_numpy()
        known |= is_code & np.isin(switch.numbers("element"), tables[kind].frame.index)
    switch.flag(
        "case-bad-value",
        ~known,
        "has {}, which is no element",
        "correct it, or drop the row",
        "et",
        "element",
    )
    for kind, side in (("trafo", ""), ("trafo3w", "_hv"), ("trafo3w", "_mv"), ("trafo3w", "_lv")):
        rows, columns = tables[kind], (f"vk{side}_percent", f"vkr{side}_percent")
        whole, real = (np.abs(rows.numbers(column)) for column in columns)
        rows.flag(
            "case-bad-value", real > whole, "has {}", "the second is the real part of the first", *columns
        )
    for columns in (("rft_pu", "rtf_pu"), ("xft_pu", "xtf_pu")):
        unequal = impedance.on & (np.abs(np.subtract(*map(impedance.numbers, columns))) > 0)
        hint = "a branch has one impedance for both directions; make them equal"
        impedance.flag("case-unsupported-feature", unequal, "has {}", hint, *columns)


def _check_costs(tables: dict[str, Rows]) -> None:
    for rows in (tables["poly_cost"], tables["pwl_cost"]):
        kinds, labels = rows.frame["et"].to_numpy(), rows.numbers("element")
        lost = (kinds == "dcline") & ~np.isin(labels, tables["dcline"].frame.index)
        rows.flag("case-bad-cost", lost, "has {}, which is no element", "drop the row", "et", "element")
        fixed = [
            (kinds == kind) & np.isin(labels, tables[kind].frame.index[~tables[kind].marked("controllable")])
            for kind in ("sgen", "load", "storage")
        ]
        rows.assume(np.any(fixed, axis=0), "a unit that is not controllable has no cost")


def _state_what_is_held(tables: dict[str, Rows]) -> None:
    for rows in (tables["trafo"], tables["trafo3w"]):
        rows.assume(
            rows.on & (rows.numbers("tap_min") < rows.numbers("tap_max")), "a tap stays at its position"
        )
    shunt, load = tables["shunt"], tables["load"]
    shunt.assume(shunt.on & (shunt.numbers("max_step") > 1), "a shunt stays at its step")
    shares = [np.nan_to_num(load.numbers(f"const_{law}_{part}_percent")) for law in "zi" for part in "pq"]
    load.assume(load.on & np.any(shares, axis=0), "a load does not depend on its voltage")
    for rows in (tables["gen"], tables["sgen"]):
        rows.assume(
            rows.on & rows.marked("reactive_capability_curve"), "a capability curve is read only at p_mw"
        )
    for rows in (tables[kind] for kind in _PASSED_OVER if kind in tables):
        rows.assume(rows.on, "these are left out")
