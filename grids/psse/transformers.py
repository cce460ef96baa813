"""PSS/E's transformers as branches, from any of their unit codes.

Each winding is an ideal transformer of ratio t, in per unit of its bus's base voltage, and the impedances lie
behind those. So an impedance that is given on the windings' own voltages needs only a change of MVA base.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from hullc.grids.network import Column, Elements
from hullc.grids.records import Records
from hullc.lowering.data.functions import maximum, sqrt
from hullc.lowering.ir.enclosure import Enclosure

# The status that takes each winding of three out alone.
OUT_ALONE = {1: 4, 2: 2, 3: 3}
_ONE, _ZERO = Enclosure.exact(1.0), Enclosure.exact(0.0)


class Transformers:
    """`kv` has the base voltage at each winding's bus."""

    def __init__(self, records: Records, kv: dict[int, Enclosure], base: Enclosure) -> None:
        self._records, self._kv, self._base = records, kv, base
        self._cw, self._cz = (records.whole(code, 1, range(1, 4)) for code in ("CW", "CZ"))
        self._cm = records.whole("CM", 1, range(1, 3))

    def two_winding(self) -> Elements:
        """Moving the second ratio t2 across to the first multiplies the impedance by t2^2."""
        second = self._ratio(2)
        r, x = (part * second * second for part in self._impedance("1-2"))
        return self._branch(1, self._ratio(1) / second, r, x)

    def winding(self, number: int) -> Elements:
        """From its bus to the star point. Its impedance is half of its two measured ones less the third."""
        pairs = [self._impedance(pair) for pair in ("1-2", "2-3", "3-1")]
        ahead, opposite, behind = (pairs[(number - 1 + turn) % 3] for turn in range(3))
        r, x = (((ahead[k] + behind[k] - opposite[k]) / 2).without_residues() for k in range(2))
        branch, origin = self._branch(number, self._ratio(number), r, x), self._records.origin
        origin = replace(origin, label=lambda k: f"winding {number} of {self._records.origin.label(k)}")
        return replace(branch, ids=np.strings.add(branch.ids, f"_{number}"), origin=origin)

    def _branch(self, number: int, tap: Enclosure, r: Enclosure, x: Enclosure) -> Elements:
        columns: dict[str, Column] = {"r": r, "x": x, "tap": tap}
        columns["shift"] = self._records.cells(f"ANG{number}", 0)
        if number == 1:
            # The magnetising branch is at the bus. Behind the tap, the same power takes tap^2 times as much.
            g, b = self._magnetising()
            columns |= {"_g_from": g * tap * tap, "_b_from": b * tap * tap}
        return self._records.elements(columns)

    def _nominal(self, number: int, needed: np.ndarray) -> Enclosure:
        """The winding's rated voltage, in per unit of its bus's. A rating of 0 stands for the bus's."""
        rated = self._records.enclosure(f"NOMV{number}", 0)
        return self._per_unit(rated, number, needed & (rated.value != 0))

    def _per_unit(self, voltage: Enclosure, number: int, needed: np.ndarray) -> Enclosure:
        """1 where it is not needed."""
        message = f"gives a voltage of winding {number} in kV, and that bus has no BASKV"
        known = self._kv[number].value > 0
        self._records.flag("case-bad-value", needed & ~known, message, "give the bus its base voltage")
        return Enclosure.where(needed & known, voltage / self._kv[number], _ONE)

    def _ratio(self, number: int) -> Enclosure:
        """CW = 1 gives it as it is, 2 in kV, and 3 in per unit of the winding's rated voltage."""
        name = f"WINDV{number}"
        given = self._records.enclosure(name, 1)
        self._records.flag("case-bad-value", given.value <= 0, f"has {{{name}}}", "give a positive ratio")
        given = Enclosure.where(given.value > 0, given, _ONE)
        in_kv = self._per_unit(given, number, (self._cw == 2) & self._records.given(name))
        return Enclosure.where(self._cw == 2, in_kv, given * self._nominal(number, self._cw == 3))

    def _rated_power(self, pair: str, needed: np.ndarray) -> Enclosure:
        name = f"SBASE{pair}"
        rated = self._records.enclosure(name, float(self._base.value))
        self._records.flag("case-bad-value", needed & (rated.value <= 0), f"has {{{name}}}", "give it in MVA")
        return Enclosure.where(needed & (rated.value > 0), rated, self._base)

    def _impedance(self, pair: str) -> tuple[Enclosure, Enclosure]:
        """CZ = 1 gives R and X on the system's base, 2 on the pair's, and 3 the load loss in W and |Z|."""
        r, x = self._records.enclosure(f"R{pair}", 0), self._records.enclosure(f"X{pair}")
        rated, by_loss = self._rated_power(pair, self._cz > 1), self._cz == 3
        r = Enclosure.where(by_loss, r / 1e6 / rated, r)
        message = f"has a load loss {{R{pair}}} that its impedance {{X{pair}}} is too small for"
        x = Enclosure.where(by_loss, self._other_side(x, r, by_loss, message), x)
        scale = Enclosure.where(self._cz > 1, self._base / rated, _ONE)
        return r * scale, x * scale

    def _magnetising(self) -> tuple[Enclosure, Enclosure]:
        """CM = 1 gives G and B on the system's base. 2 gives the no-load loss in W, and the exciting current
        in per unit of SBASE1-2, both at the first winding's rated voltage."""
        first, second = (self._records.enclosure(name, 0) for name in ("MAG1", "MAG2"))
        by_loss = (self._cm == 2) & ((first.value != 0) | (second.value != 0))
        rated, nominal = self._rated_power("1-2", by_loss), self._nominal(1, by_loss)
        g, scale = first / 1e6 / rated, rated / self._base / (nominal * nominal)
        message = "has a no-load loss {MAG1} that its exciting current {MAG2} is too small for"
        b = -self._other_side(second, g, by_loss, message)
        return Enclosure.where(by_loss, g * scale, first), Enclosure.where(by_loss, b * scale, second)

    def _other_side(self, size: Enclosure, real: Enclosure, needed: np.ndarray, message: str) -> Enclosure:
        """The imaginary part of a number of that size."""
        faulty = needed & (size.upper < abs(real).lower)
        self._records.flag("case-bad-value", faulty, message, "check the units, and the code that names them")
        return sqrt(maximum(size * size - real * real, _ZERO))
