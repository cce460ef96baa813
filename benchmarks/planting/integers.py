"""Integer variables, and rows that are switched off at the point and false there."""

from __future__ import annotations

from .constants import coefficient
from .draft import Draft
from .expressions import expression
from .relations import ABOVE, BELOW, activate, limit, loose, push
from .terms import call, number
from .variables import bound, declare, leaf


def integer(draft: Draft) -> None:
    """Other kinds then draw on it as on any variable. A bound or row often ends exactly on its value."""
    at = number(draft.pick(0, 1, 1, 2, 3, -1, -4, 7, 1000, 10**9))
    variable = declare(draft, at, bound(draft, at, BELOW), bound(draft, at, ABOVE), " integer")
    if draft.chance(0.6):
        side = draft.pick(BELOW, ABOVE)
        limit(draft, term := coefficient(draft) * variable ** draft.pick(1, 1, 1, 2, 3), side)
        push(draft, term, side)


def binary(draft: Draft) -> None:
    """From now on, rows may hold only `when` it has its value at the point."""
    name, value = draft.name("z"), draft.pick(0, 1)
    draft.shared.append(f"var {name} binary" + f" in [{value}, {value}]" * draft.chance(0.15))
    variable = number(value).named(name)
    draft.point[name] = variable.value
    draft.cases.append((name, value))
    push(draft, variable ** draft.pick(1, 1, 2), ABOVE if value else BELOW)
    if draft.chance(0.3):
        activate(draft, variable * expression(draft, draft.pick(0, 1)))


def switched_off(draft: Draft) -> None:
    """The point misses the row, or is outside its domain."""
    name, value = draft.pick(*draft.cases)
    term, side = draft.pick(leaf(draft), expression(draft, draft.pick(0, 1))), draft.pick(BELOW, ABOVE)
    beyond = loose(draft, term, ABOVE)
    row = draft.pick(
        f"{term} {'<=' if side == ABOVE else '>='} {loose(draft, term, -side)}",
        f"{term} == {beyond}",
        f"{call('abs', term)} <= -1",
        f"{draft.pick('log', 'sqrt')}({term - beyond}) <= {leaf(draft)}",
        f"1 / ({term} - ({term.at_point()})) <= {leaf(draft)}",
    )
    draft.shared.append(f"constraint {draft.name('c')} when {'not ' * value}{name}: {row}")
