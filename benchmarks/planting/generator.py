"""From a seed to a model's files, its options and the objective at its planted point."""

from __future__ import annotations

import random
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

from . import claims, indexed, integers, matrices, outer_products, quadratics, rows, wholes
from .constants import coefficient, positive, spelled
from .draft import Draft, attempt
from .expressions import expression
from .options import options
from .relations import equal
from .terms import Term, Unusable, Value, mp, number, total

MODEL, EXACT = "model.hull", "exact.hull"
KINDS: dict[Callable[[Draft], None], float] = {
    rows.general: 8,
    rows.graph: 6,
    rows.linear: 2,
    rows.reach: 3,
    rows.redundant: 3,
    rows.split: 1.5,
    rows.repeated: 1.5,
    rows.shifted: 1.5,
    rows.cone: 3,
    rows.edge: 2,
    rows.polar: 1,
    rows.complex_row: 1,
    rows.branch_cut: 1,
    quadratics.singular: 3,
    indexed.over_range: 1.5,
    indexed.over_table: 1.5,
    matrices.hermitian: 1.5,
}
OUTER_PRODUCTS = (outer_products.phases, outer_products.conjugates, outer_products.quadratic)
WHOLES = (*[wholes.curve, wholes.valley] * 2, wholes.ellipsoid, wholes.soft_maximum, wholes.multiples)
# What comes before a model's other kinds, and after them.
MIXTURES = (
    ([integers.integer], []),
    ([integers.binary], []),
    ([integers.binary], [integers.switched_off]),
    ([integers.binary, integers.binary, integers.integer], [integers.switched_off]),
)


@dataclass(frozen=True)
class Planted:
    # Texts by relative path. The model is `MODEL`.
    files: dict[str, str]
    sense: str
    # The objective at the point. No valid bound passes it.
    value: Value
    point: dict[str, Value] = field(default_factory=dict)
    # The file or folder of data, if there is any.
    data: str | None = None
    options: dict[str, Any] = field(default_factory=dict)
    certify: bool = False
    kinds: tuple[str, ...] = ()

    def __str__(self) -> str:
        lines = [f"# {name}\n{text}" for name, text in self.files.items()]
        lines.append(f"# options: {self.options}" + ", with a certificate" * self.certify)
        lines.append(f"# kinds: {', '.join(self.kinds)}")
        lines += [f"# {name} = {mp.nstr(value, 50)}" for name, value in self.point.items()]
        return "\n".join([*lines, f"# objective = {mp.nstr(self.value, 50)}"])


def generate(seed: int, lift: bool = False) -> Planted:
    """With `lift`, every model is solved under that option, and otherwise a few are."""
    source = random.Random(seed)
    kinds = source.choices(list(KINDS), list(KINDS.values()), k=source.choice((1, 1, 1, 2)))
    # These come from a stream of their own, so that most seeds keep the models that they had.
    if (later := random.Random(f"wholes {seed}")).random() < 0.25:
        kinds[0] = later.choice(WHOLES)
    lifting = random.Random(f"lift {seed}")
    if (lift := lifting.random() < 0.1 or lift) and lifting.random() < 0.8:
        kinds[0] = lifting.choice(OUTER_PRODUCTS)
    lifted = source.random() < (0.4 if matrices.hermitian in kinds else 0.07)
    kinds += [claims.lift] * (lifted and matrices.hermitian not in kinds)
    kinds += [claims.cut] * (source.random() < 0.12)
    if (mixing := random.Random(f"integers {seed}")).random() < 0.25:
        first, last = mixing.choice(MIXTURES)
        kinds = [*first, *kinds, *last]
    while True:
        try:
            planted = _build(Draft(source, lifted), kinds)
            return replace(planted, options={**planted.options, "lift": True}) if lift else planted
        except Unusable:
            continue


def _build(draft: Draft, kinds: list[Callable[[Draft], None]]) -> Planted:
    for kind in kinds:
        kind(draft)
    sense, cost = draft.pick("minimize", "maximize"), attempt(lambda: _cost(draft))
    objective = cost if sense == "minimize" else -cost
    draft.shared.append(f"{sense} goal: {objective}")
    if draft.chance(0.1):
        draft.relaxed.append("relax using linear")
    files = {MODEL: [f'relaxes "{EXACT}"'] * draft.lifted + draft.shared + draft.relaxed}
    if draft.lifted:
        files[EXACT] = draft.shared + draft.exact
    data, data_files = _data(draft)
    return Planted(
        files={name: "\n".join(lines) + "\n" for name, lines in (files | data_files).items()},
        sense=sense,
        # Rounding off the last digits restores a value that is exactly a double on paper.
        value=mp.fadd(objective.value, 0, dps=100),
        point=draft.point,
        data=data,
        options=options(draft, integers.integer in kinds or integers.binary in kinds),
        certify=draft.chance(0.1),
        kinds=tuple(dict.fromkeys(kind.__name__ for kind in kinds)),
    )


def _cost(draft: Draft) -> Term:
    """What to minimise. It is often zero at the point, where no relative margin can hide an error."""
    pushes = draft.random.sample(draft.pushes, min(len(draft.pushes), draft.pick(1, 2, 4)))
    terms = [spelled(draft, positive(draft)) * term if draft.chance(0.3) else term for term in pushes]
    if not terms or draft.chance(0.1):
        terms.append(coefficient(draft) * expression(draft, draft.pick(0, 1)))
    cost = total(terms)
    if cost.value and draft.chance(0.5):
        cost = cost - equal(draft, cost)
    return number(f"1e{draft.pick(-12, -8, -4, 3, 6, 9, 12)}") * cost if draft.chance(0.3) else cost


def _data(draft: Draft) -> tuple[str | None, dict[str, list[str]]]:
    """The path of the data, and the lines of its files."""
    if not draft.tables and not draft.data:
        return None, {}
    if draft.chance(0.6):
        tables = {name: f"[{', '.join(map(_json, table))}]" for name, table in draft.tables.items()}
        return "data.json", {"data.json": [_json(draft.data | tables)]}
    params = [{"name": name, "value": value} for name, value in draft.data.items()]
    return "data", {
        f"data/{name}.csv": [",".join(table[0]), *(",".join(row.values()) for row in table)]
        for name, table in (draft.tables | {"params": params}).items()
        if table
    }


def _json(texts: dict[str, str]) -> str:
    return "{" + ", ".join(f'"{key}": {text}' for key, text in texts.items()) + "}"
