"""Names from the `.col` and `.row` files beside a model, made legal and distinct."""

from __future__ import annotations

import os
import re
import unicodedata
from collections import Counter
from pathlib import Path

from hullc.data.nl.header import Header
from hullc.grammar import vocabulary
from hullc.grammar.diagnostics import Diagnostic, InputError, warning
from hullc.grammar.text import encoding_warning, read_source
from hullc.grammar.tokens import scan

_FILE_LIMIT = 32 * 2**20
_LONGEST = 100
_KEYWORDS = frozenset(
    (
        *vocabulary.STATEMENT_KEYWORDS,
        *vocabulary.CLAUSE_KEYWORDS,
        *vocabulary.RESERVED_WORDS,
        *vocabulary.CONSTANTS,
    )
)


class Names:
    """With no such file, an item has the letter and number of its segment: v0, c0, o0.

    Defined variables follow the others in `variables`. `paths` are the files that were found.
    """

    def __init__(self, header: Header, model: Path) -> None:
        self.paths: list[Path] = []
        self.warnings: list[Diagnostic] = []
        self._taken: set[str] = set()
        self._tried: Counter[str] = Counter()
        columns = [f"v{index}" for index in range(header.variables + header.defined)]
        rows = [f"c{index}" for index in range(header.constraints)]
        rows += [f"o{index}" for index in range(header.objectives)]
        given = [
            *self._read(model.with_suffix(".col"), columns, header.variables),
            *self._read(model.with_suffix(".row"), rows, header.constraints),
        ]
        legal = [_legal(*pair) for pair in zip(given, [*columns, *rows], strict=True)]
        # A name that needs no change keeps it, whatever others come to.
        for place in sorted(range(len(legal)), key=lambda place: legal[place] != given[place]):
            legal[place] = self.fresh(legal[place])
        self.variables, others = legal[: len(columns)], legal[len(columns) :]
        self.constraints, self.objectives = others[: header.constraints], others[header.constraints :]

    def fresh(self, wanted: str) -> str:
        """The name itself if it is free, or else with a number after it."""
        name = wanted
        while name in self._taken:
            self._tried[wanted] += 1
            name = f"{wanted}_{self._tried[wanted] + 1}"
        self._taken.add(name)
        return name

    def _read(self, path: Path, numbered: list[str], needed: int) -> list[str]:
        """A name for each item, or an empty one. A file may leave out all items past those `needed`."""
        names: list[str] = []
        if os.path.isfile(path):
            self.paths.append(path)
            try:
                source = read_source(path, _FILE_LIMIT)
                names = [line.strip() for line in source.text.split("\n") if line.strip()]
                fits = len(names) in (needed, len(numbered))
                cause = "" if fits else f"it has {len(names):,} names, and the model needs {len(numbered):,}"
                self.warnings += filter(None, [encoding_warning(source, names)])
            except InputError as error:
                cause = error.diagnostics[0].message
            if cause:
                names, hint = [], "write it again with the model, or remove it"
                self.warnings.append(
                    warning("nl-names-unused", f"this file is not used: {cause}", str(path), hint)
                )
        return names + [""] * (len(numbered) - len(names))


def _legal(given: str, numbered: str) -> str:
    """`flow['a',-1]` becomes `flow_a_m1`."""
    name = re.sub(r"(?<=[\[(,])-(?=[0-9])", "m", unicodedata.normalize("NFKC", given[:_LONGEST]))
    name = re.sub(r"\W+", "_", name).strip("_")
    if name[:1].isdigit():
        name = numbered[0] + name
    if not name.isascii() and [(token.type, token.value) for token in scan(name)] != [("NAME", name)]:
        return numbered
    return f"{name}_" if name in _KEYWORDS else name or numbered
