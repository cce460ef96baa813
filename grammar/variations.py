"""Applies `replace`, `drop` and `add` to a model and to its exact model alike.

A bound stays true if the two remain models of one problem. New rows, new variables and another objective in
place of one that is defined everywhere keep every cut true, since a cut holds at each feasible point. Any
other change may not, so where there are cuts or an exact model it is allowed only on a statement marked
`open`. Whatever `needs` that statement is left out.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace

from hullc.grammar import syntax
from hullc.grammar.diagnostics import Diagnostic, InputError, refusal, suggestion, warning
from hullc.grammar.domains import may_limit_variables, names_in
from hullc.grammar.syntax import Constraint, Objective, Statement

Definition = syntax.Param | syntax.Variable | syntax.Hermitian | syntax.Let
Named = Definition | Constraint


@dataclass(frozen=True)
class Changes:
    """What variations did: the names of the `rows` and `definitions` that they wrote or changed, and why
    others were `left_out`. Objectives count as rows. `replaced` and `dropped` are for reports."""

    rows: frozenset[str] = frozenset()
    definitions: frozenset[str] = frozenset()
    left_out: tuple[tuple[str, Diagnostic], ...] = ()
    replaced: frozenset[str] = frozenset()
    dropped: tuple[str, ...] = ()


@dataclass
class Variation:
    """The statements of a `model` and of its `exact` one, if it has that, as they are changed in turn."""

    model: list[Statement]
    exact: list[Statement] | None
    _rows: set[str] = field(default_factory=set)
    _definitions: set[str] = field(default_factory=set)
    _changed: set[str] = field(default_factory=set)
    _replaced: set[str] = field(default_factory=set)
    _past_objectives: set[str] = field(default_factory=set)
    _dropped: list[str] = field(default_factory=list)
    _left_out: dict[str, Diagnostic] = field(default_factory=dict)
    # Statements that were changed without being open, since the model had no cuts then.
    _unmarked: list[tuple[syntax.Name, Named | Objective]] = field(default_factory=list)

    def __post_init__(self) -> None:
        for statements in self._both:
            for statement in statements:
                self._check_needs(statement)

    def _check_needs(self, row: Statement) -> None:
        """A misspelt name after `needs` would let a change pass unnoticed."""
        for name in row.needs if isinstance(row, Constraint) else ():
            if not self._named(name.name, Named) and name.name not in self._changed:
                hint = suggestion(name.name, [old.name for old in _of_kind(self.model, Named)])
                raise refusal("unknown-name", f"there is no statement named '{name.name}'", name.span, hint)

    @property
    def changes(self) -> Changes:
        return Changes(
            frozenset(self._rows),
            frozenset(self._definitions),
            tuple(self._left_out.items()),
            frozenset(self._replaced),
            tuple(self._dropped),
        )

    @property
    def _both(self) -> list[list[Statement]]:
        return [self.model] if self.exact is None else [self.model, self.exact]

    def apply(self, statement: Statement, to_model: bool = True, to_exact: bool = True) -> None:
        """A plain statement joins the models that lack its file. A change is always made to both."""
        match statement:
            case syntax.Replace(statement=Objective() as objective):
                for statements in self._both:
                    self._check_domains(statements, objective)
                    self._past_objectives.update(old.name for old in statements if isinstance(old, Objective))
                    statements[:] = [old for old in statements if not isinstance(old, Objective)]
                self._join(objective)
                self._replaced.add(objective.name)
            case syntax.Replace(statement=new):
                assert isinstance(new, Named)
                was_open = self._remove(
                    syntax.Name(new.span, new.name), Constraint if isinstance(new, Constraint) else Definition
                )
                self._join(replace(new, open=new.open or was_open))
                self._replaced.add(new.name)
            case syntax.Drop():
                for name in statement.names:
                    self._remove(name, Constraint if self._named(name.name, Constraint) else Named)
                    self._dropped.append(name.name)
            case syntax.AddColumns():
                self._add_columns(statement.table)
            case syntax.AddTerm(name=None):
                self._add_to_objectives(statement)
            case syntax.AddTerm():
                self._add_to_row(statement)
            case _:
                self._join(statement, to_model, to_exact)

    def _check_domains(self, statements: list[Statement], new: Objective) -> None:
        """An objective with `sqrt(x)` also says that x >= 0, and cuts may rest on that."""
        for old in statements:
            if isinstance(old, Objective) and not old.open and may_limit_variables(old.body, statements):
                self._note_unmarked(syntax.Name(new.span, old.name), old)

    def _close_objectives_with(self, name: str) -> None:
        """`open` was said of an objective when the name meant something else."""
        for statements in self._both:
            for place, old in enumerate(statements):
                if isinstance(old, Objective) and name in names_in(old.body, statements):
                    statements[place] = replace(old, open=False)

    def _join(self, statement: Statement, to_model: bool = True, to_exact: bool = True) -> None:
        """Cuts and hints do not define the problem, so the exact model does without them."""
        is_advice = _is_cut(statement) or isinstance(statement, syntax.Scale | syntax.Tighten | syntax.Using)
        self._check_needs(statement)
        # Only a cut in the file that made such a change is known to be written for the changed problem.
        for name, old in self._unmarked if _is_cut(statement) else ():
            if name.span.source is not statement.span.source:
                raise self._not_open(name, old)
        if isinstance(statement, syntax.Let) and statement.name in self._changed:
            self._close_objectives_with(statement.name)
        if to_model:
            self.model.append(statement)
        if to_exact and self.exact is not None and not is_advice:
            self.exact.append(statement)
        if isinstance(statement, Constraint | Objective) and not is_advice:
            self._rows.add(statement.name)
        elif isinstance(statement, Definition):
            self._definitions.add(statement.name)
        # What it needs may have been changed already, by an earlier variation.
        for needed in statement.needs if isinstance(statement, Constraint) else ():
            if needed.name in self._changed:
                self._leave_out_what_needs(needed)

    def _named(self, name: str, kind: object) -> list[Named]:
        return [old for statements in self._both for old in _of_kind(statements, kind) if old.name == name]

    def _remove(self, name: syntax.Name, kind: object) -> bool:
        """Says whether it was open."""
        found = self._changeable(name, kind)
        if any(isinstance(old, syntax.Let | syntax.Param) for old in found):
            self._close_objectives_with(name.name)
        for statements in self._both:
            statements[:] = [old for old in statements if not any(old is gone for gone in found)]
        self._leave_out_what_needs(name)
        return all(old.open for old in found)

    def _changeable(self, name: syntax.Name, kind: object) -> list[Named]:
        found = self._named(name.name, kind)
        if not found and name.name not in self._left_out:
            known = [old.name for statements in self._both for old in _of_kind(statements, kind)]
            is_objective = any(isinstance(old, Objective) and old.name == name.name for old in self.model)
            hint = "write `replace minimize ...` or `add objective: ...`" * is_objective or suggestion(
                name.name, known
            )
            raise refusal(
                "unknown-name", f"there is no such statement as '{name.name}' to change", name.span, hint
            )
        for old in (old for old in found if not old.open and not _is_cut(old)):
            self._note_unmarked(name, old)
        return found

    def _note_unmarked(self, name: syntax.Name, old: Named | Objective) -> None:
        if self.exact is not None or any(map(_is_cut, self.model)):
            raise self._not_open(name, old)
        self._unmarked.append((name, old))

    def _not_open(self, name: syntax.Name, old: Named | Objective) -> InputError:
        rests = "its cuts" if self.exact is None else "the relaxation"
        if isinstance(old, Objective):
            message = f"the objective at {old.span} is not defined everywhere, and {rests} may rest on that"
            return refusal("not-open", message, name.span, "state its domain as a row, and mark it `open`")
        message = f"'{old.name}', at {old.span}, is not open: {rests} may rest on it, and so the bound too"
        known = dict.fromkeys(other.name for other in _of_kind(self.model, Named) if other.open)
        ways = [
            "to tighten it, add a row under a new name",
            *(["set it with --set"] if isinstance(old, syntax.Param) else ["change its numbers with --data"]),
            "vary the exact model alone" if self.exact is not None else "drop the cuts first",
            "or mark it `open`, with `needs` on each row that rests on it",
        ]
        return refusal(
            "not-open",
            message,
            name.span,
            "; ".join(ways) + f". These are open: {', '.join(known)}" * bool(known),
        )

    def _leave_out_what_needs(self, changed: syntax.Name) -> None:
        waiting = [changed.name]
        while waiting:
            needed = waiting.pop()
            self._changed.add(needed)
            for statements in self._both:
                for row in [old for old in statements if _needs(old, needed)]:
                    assert isinstance(row, Constraint)
                    statements.remove(row)
                    waiting.append(row.name)
                    message = f"the {row.kind} '{row.name}' is left out, since it needs '{needed}' as it was"
                    self._left_out.setdefault(row.name, warning("cut-left-out", message, changed.span))

    def _add_columns(self, table: syntax.TableDeclaration) -> None:
        """A column that is there already, declared alike, is passed over: two variations may both want it."""
        tables = [
            old for statements in self._both for old in statements if isinstance(old, syntax.TableDeclaration)
        ]
        if not (found := [old for old in tables if old.name == table.name]):
            hint = suggestion(table.name, [old.name for old in tables], "for a new table, leave out `add`")
            raise refusal("unknown-table", f"there is no table named '{table.name}'", table.span, hint)
        for statements in self._both:
            old = next((old for old in found if any(old is other for other in statements)), None)
            base = old or found[0]
            longer = replace(
                base, columns=(*base.columns, *(new for new in table.columns if new not in base.columns))
            )
            statements[:] = [longer if other is old else other for other in statements] + [longer] * (
                old is None
            )

    def _add_to_objectives(self, added: syntax.AddTerm) -> None:
        """Every objective of both models gets the same term, which keeps their order.

        So a term for one objective is filtered as that is, and is nothing once that has been replaced.
        """
        term, names = _filtered(added), set()
        if only := added.only:
            known = {old.name: old for old in self.model if isinstance(old, Objective)}
            if only.name not in known and only.name in self._past_objectives:
                return
            if only.name not in known:
                hint = suggestion(only.name, known, "with no name, it goes to whichever objective applies")
                raise refusal("unknown-name", f"there is no objective named '{only.name}'", only.span, hint)
            term = _filtered(replace(added, body=term, where=known[only.name].where))
        for statements in self._both:
            for place, old in enumerate(statements):
                if isinstance(old, Objective):
                    # The term's domain may cancel the objective's, and `open` was not said of it.
                    limits = may_limit_variables(term, statements)
                    if limits and not old.open and may_limit_variables(old.body, statements):
                        self._note_unmarked(syntax.Name(added.span, old.name), old)
                    statements[place] = replace(
                        old,
                        body=_sum(old.body, term),
                        added=self._answered_for(old, term),
                        open=old.open and not limits,
                    )
                    names.add(old.name)
        self._rows |= names

    def _answered_for(self, old: Constraint | Objective, term: syntax.Expr) -> tuple[syntax.Expr, ...]:
        """The added terms of a model's own row. A row that a variation wrote has none: it is all added."""
        return () if old.name in self._rows and not old.added else (*old.added, term)

    def _add_to_row(self, added: syntax.AddTerm) -> None:
        assert added.name is not None
        found = self._changeable(added.name, Constraint)
        if not any(
            old.name == added.name.name and not _is_cut(old) for old in _of_kind(self._both[-1], Constraint)
        ):
            message = (
                f"'{added.name.name}' is not a constraint of the problem, and a term could make it false"
            )
            raise refusal("not-open", message, added.name.span, "drop it, and write the row that you mean")
        # Under a name of its own, the term keeps its own indices, whatever the row calls them.
        term = syntax.Let(added.span, f"_added{len(self._definitions) + 1}", added.binders, _filtered(added))
        self._join(term)
        for statements in self._both:
            for place, old in enumerate(statements):
                if isinstance(old, Constraint) and any(old is row for row in found):
                    use = _reference(old, term)
                    statements[place] = replace(
                        old, body=_on_left_side(old, use), added=self._answered_for(old, use)
                    )
        self._rows.add(added.name.name)
        self._leave_out_what_needs(added.name)


def _of_kind(statements: list[Statement], kind: object) -> list[Named]:
    return [old for old in statements if isinstance(old, Named) and isinstance(old, kind)]  # type: ignore[arg-type]


def _is_cut(statement: Statement) -> bool:
    return isinstance(statement, Constraint) and statement.kind == "cut"


def _needs(statement: Statement, name: str) -> bool:
    return isinstance(statement, Constraint) and any(needed.name == name for needed in statement.needs)


def _filtered(added: syntax.AddTerm) -> syntax.Expr:
    """The term, or zero outside its ranges and its filter."""
    tests: list[syntax.Expr] = [
        syntax.Compare(index.span, (ends.first, syntax.Name(index.span, index.name), ends.last), ("<=", "<="))
        for index in added.binders
        if isinstance(ends := index.domain, syntax.Range)
    ]
    tests += [added.where] if added.where else []
    if not tests:
        return added.body
    test = syntax.Logic(added.span, "and", tuple(tests)) if tests[1:] else tests[0]
    return syntax.Conditional(added.span, test, added.body, syntax.Number(added.span, 0.0))


def _sum(left: syntax.Expr, term: syntax.Expr) -> syntax.Expr:
    return syntax.Add(left.span, (left, term), ("+",))


def _reference(row: Constraint, term: syntax.Let) -> syntax.Expr:
    """The term at the row's indices."""
    if len(term.binders) != len(row.binders):
        message = f"'{row.name}' takes {len(row.binders)} indices, but has {len(term.binders)} here"
        raise refusal("wrong-indices", message, term.span, f"it is declared at {row.span}")
    indices = tuple(
        syntax.Name(new.span, old.name) for old, new in zip(row.binders, term.binders, strict=True)
    )
    return syntax.Index(term.span, term.name, indices) if indices else syntax.Name(term.span, term.name)


def _on_left_side(row: Constraint, use: syntax.Expr) -> syntax.Expr:
    """In a chain, or before `in [a, b]`, the left side is what stands between the limits."""
    match row.body:
        case syntax.Within(value=value):
            return replace(row.body, value=_sum(value, use))
        case syntax.Compare(operands=(left, right)):
            return replace(row.body, operands=(_sum(left, use), right))
        case syntax.Compare(operands=(lower, middle, upper)):
            return replace(row.body, operands=(lower, _sum(middle, use), upper))
    raise refusal("not-a-relation", f"'{row.name}' has no one left side to add to", use.span, "replace it")
