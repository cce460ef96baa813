"""A model under construction."""

from __future__ import annotations

import random
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TypeVar

from .terms import Term, Unusable, Value

T = TypeVar("T")
ENCODINGS = ("auto", "mccormick", "lambda", "hull", "cuts")


@dataclass
class Draft:
    random: random.Random
    # Whether the model `relaxes` a second file.
    lifted: bool
    # Statements of both files, of the model alone, and of the exact model alone.
    shared: list[str] = field(default_factory=list)
    relaxed: list[str] = field(default_factory=list)
    exact: list[str] = field(default_factory=list)
    # Cells and data are text, so that they reach the files as written.
    tables: dict[str, list[dict[str, str]]] = field(default_factory=dict)
    data: dict[str, str] = field(default_factory=dict)
    params: dict[str, float] = field(default_factory=dict)
    point: dict[str, Value] = field(default_factory=dict)
    # Real variables, and parts of complex ones.
    leaves: list[Term] = field(default_factory=list)
    # Terms that are least at the point, or likely to be. An objective made of them leaves an error no slack.
    pushes: list[Term] = field(default_factory=list)
    # Binaries, each with its value at the point.
    cases: list[tuple[str, int]] = field(default_factory=list)
    names: int = 0

    def name(self, stem: str) -> str:
        self.names += 1
        return f"{stem}{self.names}"

    def chance(self, probability: float) -> bool:
        return self.random.random() < probability

    def pick(self, *options: T) -> T:
        return self.random.choice(options)

    def weighted(self, weights: Mapping[T, float]) -> T:
        return self.random.choices(list(weights), list(weights.values()))[0]

    def constrain(self, relation: str, indexing: str = "") -> None:
        using = f" using {self.pick(*ENCODINGS)}" if self.chance(0.04) else ""
        if self.cases and self.chance(0.7):
            name, value = self.pick(*self.cases)
            indexing += f" when {'' if value else 'not '}{name}"
        self.shared.append(f"constraint {self.name('c')}{indexing}: {relation}{using}")

    def let(self, term: Term) -> Term:
        name = self.name("d")
        self.shared.append(f"let {name} = {term}")
        return term.named(name)


def attempt(build: Callable[[], Term]) -> Term:
    """Draw again while the term is unusable. What a failed draw declared stays, and holds at the point."""
    for _ in range(8):
        try:
            return build()
        except Unusable:
            continue
    raise Unusable
