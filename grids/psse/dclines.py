"""PSS/E's DC lines as the network's: links that carry anything from nothing up to their schedule.

A RAW file gives a schedule and no capacity. The losses are in proportion to the power, and at the schedule
they are those of the current that it takes at the scheduled voltage.
"""

from __future__ import annotations

import numpy as np

from hullc.grids.network import Column, Elements
from hullc.grids.records import Records
from hullc.lowering.data.functions import maximum
from hullc.lowering.ir.enclosure import Enclosure

# Elements, whether each is on, and the numbers of the buses at their ends.
Links = tuple[Elements, np.ndarray, dict[str, np.ndarray]]
_ZERO = Enclosure.exact(0.0)
_SIMPLE = "a DC line carries from 0 up to its schedule, with losses in proportion"


def two_terminal(lines: Records) -> Links:
    """MDC = 1 schedules MW, at the inverter if they are negative, and 2 schedules amperes."""
    mode = lines.whole("MDC", 0, range(3))
    on, setting = mode > 0, lines.enclosure("SETVL", 0)
    voltage = _voltage(lines, lines.enclosure("VSCHD", 0), on, "{VSCHD}")
    power = Enclosure.where(mode == 2, abs(setting) * voltage / 1000, abs(setting))
    current, resistance = power / voltage, lines.enclosure("RDC", 0)
    for end in "RI":
        # Two phases of each bridge's transformer carry the current.
        resistance += 2 * lines.enclosure(f"NB{end}", 0) * lines.enclosure(f"RC{end}", 0)
    columns = _link(power, (mode == 2) | (setting.value < 0), resistance * current * current, _ZERO)
    for end in "ft":
        columns |= {f"qmin{end}": np.full(len(lines), -np.inf), f"qmax{end}": np.zeros(len(lines))}
    lines.assume(on, f"{_SIMPLE}, and its converters may draw any reactive power")
    return lines.elements(columns), on, {"from": lines.whole("IPR"), "to": lines.whole("IPI")}


def voltage_source(lines: Records) -> Links:
    """One converter sets the voltage, with TYPE = 1. The other sets the MW that it feeds into its bus."""
    first, second = (lines.whole(f"TYPE{end}", None, range(3)) for end in "12")
    on = (lines.whole("MDC", 1, range(2)) > 0) & (first > 0) & (second > 0)
    hint = "one converter sets the voltage, with TYPE 1, and the other the power, with 2"
    lines.flag("case-bad-value", on & (first == second), "has {TYPE1} and {TYPE2}", hint)

    def chosen(name: str, is_first: np.ndarray, default: float | None) -> Enclosure:
        return Enclosure.where(is_first, *(lines.enclosure(f"{name}{end}", default) for end in "12"))

    fed = chosen("DCSET", first == 2, 0)
    current = abs(fed) / _voltage(lines, chosen("DCSET", first != 2, 0), on, "{DCSET1} and {DCSET2}")
    loss, idle = lines.enclosure("RDC", 0) * current * current, _ZERO
    for end in "12":
        # In kW, and in kW per ampere.
        fixed, slope, least = (lines.enclosure(f"{name}{end}", 0) for name in ("ALOSS", "BLOSS", "MINLOSS"))
        loss += maximum(fixed + slope * current * 1000, least) / 1000
        idle += maximum(fixed, least) / 1000
    columns = _link(abs(fed), fed.value >= 0, loss, idle)
    first_sends = (first == 2) == (fed.value < 0)
    ends = {}
    for end, is_first in (("from", first_sends), ("to", ~first_sends)):
        columns[f"qmin{end[0]}"] = chosen("MINQ", is_first, -9999)
        columns[f"qmax{end[0]}"] = chosen("MAXQ", is_first, 9999)
        ends[end] = np.where(is_first, lines.whole("IBUS1"), lines.whole("IBUS2"))
    lines.assume(on, f"{_SIMPLE}, and its converters are limited only by MINQ and MAXQ")
    return lines.elements(columns), on, ends


def _voltage(lines: Records, given: Enclosure, on: np.ndarray, fields: str) -> Enclosure:
    lines.flag("case-bad-value", on & (given.value <= 0), f"has {fields}", "schedule a positive DC voltage")
    return Enclosure.where(given.value > 0, given, Enclosure.exact(1.0))


def _link(power: Enclosure, arrives: np.ndarray, loss: Enclosure, idle: Enclosure) -> dict[str, Column]:
    """`power` is scheduled where it `arrives`, or else where it leaves. `idle` is the part of `loss` at no
    load."""
    sent = Enclosure.where(arrives, power + loss, power)
    return {
        "pmin": np.zeros(len(arrives)),
        "pmax": sent,
        "loss0": idle.spread(len(arrives)),
        "loss1": Enclosure.where(sent.value > 0, (loss - idle) / sent, _ZERO),
    }
