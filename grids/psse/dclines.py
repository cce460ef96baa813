"""PSS/E's DC lines as the network's: links that carry anything from nothing up to their schedule.

A RAW file gives a schedule and no capacity. The losses are in proportion to the power, and at the schedule
they are the line's own. So the scheduled flow is always one that the link can carry.

Voltages are in kV, currents in kA and powers in MW.
"""

from __future__ import annotations

import numpy as np

from hullc.grids.network import Column, Elements
from hullc.grids.psse.power_factors import reactive_share
from hullc.grids.records import Records
from hullc.lowering.data.functions import maximum, sqrt
from hullc.lowering.ir.enclosure import Enclosure

# Elements, whether each is on, and the numbers of the buses at their ends.
Links = tuple[Elements, np.ndarray, dict[str, np.ndarray]]
_ZERO = Enclosure.exact(0.0)
_SIMPLE = "a DC line carries from 0 up to its schedule, with losses in proportion"


def two_terminal(lines: Records) -> Links:
    """MDC = 1 schedules MW of DC, at the inverter if they are negative, and 2 schedules amperes.

    With a current I, the inverter's voltage is VSCHD - RCOMP I, and the rectifier's is RDC I higher.
    """
    mode = lines.whole("MDC", 0, range(3))
    on, setting = mode > 0, lines.enclosure("SETVL", 0)
    voltage = _voltage(lines, lines.enclosure("VSCHD", 0), on, "{VSCHD}")
    line, compounding = lines.enclosure("RDC", 0), lines.enclosure("RCOMP", 0)
    drop = Enclosure.where(setting.value < 0, compounding, compounding - line)
    by_power = _current(lines, mode == 1, abs(setting), voltage, drop)
    current = Enclosure.where(mode == 2, abs(setting) / 1000, by_power)
    square = current * current
    # Two phases of each bridge's transformer carry the current.
    near, far = (2 * lines.enclosure(f"NB{end}", 0) * lines.enclosure(f"RC{end}", 0) for end in "RI")
    rectified = Enclosure.where(
        (mode == 1) & (setting.value >= 0), setting, voltage * current + (line - compounding) * square
    )
    columns = _link(rectified + near * square, (near + line + far) * square, _ZERO)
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

    # A converter loses ALOSS kW, and BLOSS kW per ampere; and at least MINLOSS kW.
    fixed, slope, least = (
        [chosen(name, is_first, 0) / unit for is_first in (first == 2, first != 2)]
        for name, unit in (("ALOSS", 1000), ("BLOSS", 1), ("MINLOSS", 1000))
    )
    fed, line = chosen("DCSET", first == 2, 0), lines.enclosure("RDC", 0)
    voltage = _voltage(lines, chosen("DCSET", first != 2, 0), on, "{DCSET1} and {DCSET2}")
    # A current I towards the converter that sets the power brings (voltage - RDC I) I, which is `fed` plus
    # that converter's loss. Each form of the loss gives a current, and the greater loss the greater one.
    taken = fed + fixed[0]
    by_slope = _current(lines, on, taken, voltage - slope[0] * np.sign(taken.value), line)
    current = abs(maximum(by_slope, _current(lines, on, fed + least[0], voltage, line)))
    loss, idle = line * current * current, _ZERO
    for k in range(2):
        loss += maximum(fixed[k] + slope[k] * current, least[k])
        idle += maximum(fixed[k], least[k])
    sent = Enclosure.where(fed.value >= 0, fed + loss, -fed)
    columns = _link(sent, loss, idle)
    first_sends = (first == 2) == (fed.value < 0)
    # MODE = 2 fixes the power factor, and leaves MINQ and MAXQ unused.
    tied = [lines.whole(f"MODE{end}", 1, range(3)) == 2 for end in "12"]
    shares = [reactive_share(lines, f"ACSET{end}", on & each) for end, each in zip("12", tied, strict=True)]
    ends = {}
    for end, is_first, power in (("from", first_sends, sent), ("to", ~first_sends, sent - loss)):
        reach = abs(Enclosure.where(is_first, *shares)) * maximum(abs(power), idle)
        for name, side in (("min", -1), ("max", 1)):
            given = chosen(f"{name.upper()}Q", is_first, side * 9999)
            columns[f"q{name}{end[0]}"] = Enclosure.where(np.where(is_first, *tied), side * reach, given)
        ends[end] = np.where(is_first, lines.whole("IBUS1"), lines.whole("IBUS2"))
    lines.assume(on, f"{_SIMPLE}, and its converters are limited only in their reactive power")
    return lines.elements(columns), on, ends


def _voltage(lines: Records, given: Enclosure, on: np.ndarray, fields: str) -> Enclosure:
    if (faulty := on & (given.value <= 0)).any():
        lines.flag("case-bad-value", faulty, f"has {fields}", "schedule a positive DC voltage")
        lines.findings.raise_faults()
    return Enclosure.where(given.value > 0, given, Enclosure.exact(1.0))


def _current(
    lines: Records, needed: np.ndarray, power: Enclosure, voltage: Enclosure, resistance: Enclosure
) -> Enclosure:
    """The I nearest to 0 with (voltage - resistance I) I = power. It is 0 where it is not needed."""
    square = voltage * voltage - 4 * resistance * power
    exists = (square.lower > 0) & (voltage.lower > 0)
    message, hint = "cannot carry its schedule at its DC voltage", "check its resistance and its losses"
    lines.flag("case-bad-value", needed & ~exists, message, hint)
    return Enclosure.where(needed & exists, 2 * power / (voltage + sqrt(square)), _ZERO)


def _link(sent: Enclosure, loss: Enclosure, idle: Enclosure) -> dict[str, Column]:
    """At the schedule. `idle` is the part of `loss` at no load."""
    return {
        "pmin": np.zeros(len(sent.value)),
        "pmax": sent,
        "loss0": idle.spread(len(sent.value)),
        "loss1": Enclosure.where(sent.value > 0, (loss - idle) / sent, _ZERO),
    }
