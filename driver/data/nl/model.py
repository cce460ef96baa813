"""What a `.nl` file holds. Each `line` is where the file states the item, or None in the binary form."""

from __future__ import annotations

from dataclasses import dataclass, field
from decimal import Decimal
from typing import NamedTuple

from hullc.data.nl.expressions import Node
from hullc.data.nl.header import Header

INFINITY = Decimal("Infinity")


class Limits(NamedTuple):
    lower: Decimal
    upper: Decimal
    line: int | None


@dataclass
class Function:
    """The sum of `terms`, as a constraint's body or as an objective."""

    terms: list[Node] = field(default_factory=list)
    line: int | None = None
    maximize: bool = False


@dataclass
class Model:
    """`bounds` are the variables' and `ranges` the constraints'. `suffixes` names those passed over."""

    header: Header
    constraints: list[Function]
    objectives: list[Function]
    bounds: list[Limits] = field(default_factory=list)
    ranges: list[Limits] = field(default_factory=list)
    starts: dict[int, Decimal] = field(default_factory=dict)
    suffixes: list[str] = field(default_factory=list)
