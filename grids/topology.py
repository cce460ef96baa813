"""The tables of cycles and chords, built from the pairs when a model first asks for them."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from itertools import chain, islice

import numpy as np

from hullc.grids import limits
from hullc.grids.chords import Splitter
from hullc.grids.columnar import Columns, with_columns
from hullc.grids.cycles import basis_cycles, triangles
from hullc.grids.graphs import neighbour_lists
from hullc.grids.pairs import pair_ids
from hullc.lowering.ir.enclosure import Enclosure
from hullc.lowering.ir.tables import Table

_CYCLE_TABLES = ("cycle", "step")
_CHORD_TABLES = ("triangle", "quad", "chord", "leg")
_CIRCUIT_TABLES = ("_circuit", "_arc")
# A dense cluster has cubically many triangles, so those beyond the basis are capped.
_TRIANGLES_PER_PAIR = 2
# In radians. It only ranks paths: any path of limited pairs comes before one with an unlimited pair.
_UNLIMITED_WIDTH = 1e6
_LEAST_WIDTH = 1e-6
_MOST_ROUNDS = 100


class GridTables(Mapping[str, Table]):
    """The tables of a grid. Listing or testing their names builds nothing."""

    def __init__(self, tables: Mapping[str, Table], name: str) -> None:
        self._tables = dict(tables)
        self._names = dict.fromkeys((*tables, *_CYCLE_TABLES, *_CHORD_TABLES, *_CIRCUIT_TABLES))
        self._name = name

    def extended(self, tables: Mapping[str, Table]) -> GridTables:
        """With more tables, or more columns in its own."""
        return GridTables({**self._tables, **tables}, self._name)

    def __getitem__(self, name: str) -> Table:
        if name not in self._tables:
            if name in _CYCLE_TABLES:
                self._tables |= _cycle_tables(self["bus"], self["pair"], self._name)
            elif name in _CHORD_TABLES:
                self._tables |= _chord_tables(self["bus"], self["pair"], self["cycle"], self["step"])
            elif name in _CIRCUIT_TABLES:
                self._tables |= _circuit_tables(self)
        return self._tables[name]

    def __contains__(self, name: object) -> bool:
        return name in self._names

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)


def _neighbours(bus: Table, pair: Table) -> list[list[int]]:
    return neighbour_lists(len(bus), pair.columns["from"].tolist(), pair.columns["to"].tolist())


def _steps(walks: Sequence[Sequence[int]]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each step of all the walks: its walk, and the nodes at its two ends."""
    lengths = np.array([len(walk) - 1 for walk in walks], dtype=np.int64)
    sources = np.fromiter(chain.from_iterable(walk[:-1] for walk in walks), np.int64)
    targets = np.fromiter(chain.from_iterable(walk[1:] for walk in walks), np.int64)
    return np.repeat(np.arange(len(walks)), lengths), sources, targets


def _cycle_tables(bus: Table, pair: Table, name: str) -> dict[str, Table]:
    walks, total = [], 0
    for cycle in basis_cycles(_neighbours(bus, pair)):
        walks.append([*cycle, cycle[0]])
        total += len(cycle)
        if total > limits.CYCLE_STEPS:
            raise limits.exceeded("steps in its cycles", limits.CYCLE_STEPS, name)
    walks.sort(key=len)
    owners, sources, targets = _steps(walks)
    return {
        "cycle": Table.numbered({"length": np.bincount(owners).astype(np.float64)}),
        "step": Table.numbered({"cycle": owners, "from": sources, "to": targets}),
    }


def _circuit_tables(tables: GridTables) -> dict[str, Table]:
    """The cycles that have a pair with no angle limit. Without such a pair, no cycle is sought."""
    sources, targets, low, high = (
        tables["pair"].columns[name] for name in ("from", "to", "angmin", "angmax")
    )
    owners = arcs = np.zeros(0, dtype=np.int64)
    if (free := np.isinf(high - low)).any():
        step = tables["step"].columns
        owners, arcs = (
            step["cycle"],
            _Arcs(len(tables["bus"]), sources, targets).find(step["from"], step["to"]),
        )
    kept = np.isin(owners, owners[free[arcs // 2]])
    cycles, circuit = np.unique(owners[kept], return_inverse=True)
    return {
        "_circuit": Table(cycles + 1, {"length": np.bincount(circuit).astype(np.float64)}),
        "_arc": Table.numbered(
            {"circuit": circuit, "pair": arcs[kept] // 2, "sign": 1.0 - 2.0 * (arcs[kept] % 2)}
        ),
    }


def _chord_tables(bus: Table, pair: Table, cycle: Table, step: Table) -> dict[str, Table]:
    sources, targets, low, high = (pair.columns[name] for name in ("from", "to", "angmin", "angmax"))
    widths = np.clip(high - low, _LEAST_WIDTH, _UNLIMITED_WIDTH)
    splitter = Splitter(sources.tolist(), targets.tolist(), widths.tolist())
    nodes = iter(step.columns["from"].tolist())
    for length in cycle.columns["length"].astype(np.int64).tolist():
        splitter.split(list(islice(nodes, length)))
    for triangle in islice(triangles(_neighbours(bus, pair)), _TRIANGLES_PER_PAIR * len(pair)):
        splitter.split(triangle)

    ends = np.array(list(splitter.paths), dtype=np.int64).reshape(-1, 2).T.copy()
    polygons = [
        np.array(list(found), dtype=np.int64).reshape(-1, size).T.copy()
        for found, size in ((splitter.triangles, 3), (splitter.quads, 4))
    ]
    arcs = _Arcs(len(bus), np.r_[sources, ends[0]], np.r_[targets, ends[1]])
    owners, *leg_ends = _steps(list(splitter.paths.values()))
    legs = arcs.find(*leg_ends)
    sides = [arcs.find(corners, np.roll(corners, -1, axis=0)) for corners in polygons]
    upper = _chord_limits(np.column_stack([high, -low]).ravel(), owners, legs, sides)
    # Those limits follow from the pairs' doubles. These follow from the pairs' limits on paper.
    widest = np.column_stack([pair.enclosure("angmax").upper, -pair.enclosure("angmin").lower]).ravel()
    proved = _chord_limits(widest, owners, legs, sides)
    with np.errstate(invalid="ignore"):
        limit = Enclosure.within(upper, np.where(proved > upper, proved - upper, 0.0))
    chord: Columns = {"from": ends[0], "to": ends[1], "angmin": -limit[1::2], "angmax": limit[0::2]}
    return {
        "triangle": Table.numbered(dict(zip("abc", polygons[0], strict=True))),
        "quad": Table.numbered(dict(zip("abcd", polygons[1], strict=True))),
        "chord": with_columns(Table(pair_ids(bus.ids, ends[0], ends[1])), chord),
        "leg": Table.numbered({"chord": owners, "pair": legs // 2, "sign": 1.0 - 2.0 * (legs % 2)}),
    }


class _Arcs:
    """Numbers both directions of each edge: 2k along edge k and 2k + 1 against it."""

    def __init__(self, count: int, sources: np.ndarray, targets: np.ndarray) -> None:
        self._count = count
        keys = np.column_stack([sources * count + targets, targets * count + sources]).ravel()
        self._order = np.argsort(keys)
        self._keys = keys[self._order]

    def find(self, sources: np.ndarray, targets: np.ndarray) -> np.ndarray:
        return self._order[np.searchsorted(self._keys, sources * self._count + targets)]


def _chord_limits(
    known: np.ndarray, owners: np.ndarray, legs: np.ndarray, sides: list[np.ndarray]
) -> np.ndarray:
    """An upper limit on the angle along each arc of the chords, given those `known` along the pairs.

    It starts as the sum along the chord's legs. The angles around a polygon sum to zero, so a side is also
    limited by the way round the other sides; repeating that brings in both ways round every cycle.
    """
    counts = np.bincount(owners)
    sums = []
    for terms in (known[legs], known[legs ^ 1]):
        error = np.finfo(float).eps * counts * np.bincount(owners, np.abs(terms))
        sums.append(np.bincount(owners, terms) + error)
    start = np.column_stack(sums).ravel()
    upper = np.r_[known, start]

    rules = []
    for arcs in chain.from_iterable((polygon, polygon ^ 1) for polygon in sides):
        for side in range(len(arcs)):
            chords = arcs[:, arcs[side] >= len(known)]
            rules.append((chords[side] ^ 1, np.delete(chords, side, axis=0)))
    for _ in range(_MOST_ROUNDS):
        before = upper.copy()
        for limited, others in rules:
            total = upper[others[0]]
            for other in others[1:]:
                total = np.nextafter(total + upper[other], np.inf)
            np.minimum.at(upper, limited, total)
        if np.any(upper[0::2] + upper[1::2] < 0):
            # No angles meet all the limits. A relaxation can prove that; a crossed box would only be refused.
            return start
        if np.array_equal(before, upper):
            break
    return upper[len(known) :]
