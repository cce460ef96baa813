"""From a model's files to its statements: includes are written out, and then variations are applied."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path, PureWindowsPath

from hullc.grammar.diagnostics import Diagnostic, InputError, Source, refusal
from hullc.grammar.parser import ERROR_LIMIT, parse
from hullc.grammar.syntax import Change, Include, Relaxes, Statement, Use, With
from hullc.grammar.text import encoding_warning
from hullc.grammar.tokens import scan
from hullc.grammar.variations import Changes, Variation

INCLUDE_LIMIT = 32

Link = Include | Use | Relaxes | With


@dataclass(eq=False)
class File:
    """One file of a load. `targets` holds the file that each of its links leads to, by the link's number."""

    source: Source
    path: Path | None = None
    targets: dict[int, File] = field(default_factory=dict)

    @cached_property
    def statements(self) -> tuple[Statement, ...]:
        return parse(self.source)


@dataclass(frozen=True)
class ModelText:
    """A model with its includes written out and its variations applied.

    `roots` are its first file and the variations given beside it. `variations` names those, and any that it
    names itself. `uses`, `paths` and `warnings` also cover the exact model. `mixed_copy` is a file of which
    the two read different versions.
    """

    name: str
    statements: tuple[Statement, ...] = field(repr=False)
    exact: ModelText | None = None
    uses: tuple[str, ...] = ()
    variations: tuple[str, ...] = ()
    changes: Changes = field(default=Changes(), compare=False, repr=False)
    paths: tuple[Path, ...] = field(default=(), compare=False)
    warnings: tuple[Diagnostic, ...] = field(default=(), compare=False)
    mixed_copy: str = field(default="", compare=False)
    roots: tuple[File, ...] = field(default=(), compare=False, repr=False)
    files: tuple[File, ...] = field(default=(), compare=False, repr=False)


def expand(roots: Sequence[File], name: str, resolve: Callable[[File, Link], File]) -> ModelText:
    """The model in the first file, under the variations in the rest."""
    model = _Expansion(resolve).of(roots[0])
    exact = _exact_of(model)
    both = [model, exact] if exact else [model]
    variation = Variation(model.statements, exact.statements if exact else None)
    # A change in a file that both models include is made once.
    for change in {id(change): change for part in reversed(both) for change in part.changes}.values():
        variation.apply(change)
    waiting = [*(exact.variations if exact else ()), *model.variations, *roots[1:]]
    applied = _apply_files(waiting, both, variation)

    files = list(dict.fromkeys(file for part in both for file in part.files))
    warnings = [encoding_warning(file.source, scan(file.source.text)) for file in files]
    changes, exact_text = variation.changes, None
    if exact and model.exact:
        stem = PureWindowsPath(model.exact[1].path).stem
        exact_text = ModelText(
            stem,
            tuple(exact.statements),
            uses=tuple(exact.uses),
            changes=changes,
            roots=(model.exact[0],),
            files=tuple(exact.files),
        )
    return ModelText(
        name=name,
        statements=tuple(model.statements),
        exact=exact_text,
        uses=tuple(dict.fromkeys(used for part in both for used in part.uses)),
        variations=tuple(PureWindowsPath(file.source.name).stem for file in applied),
        changes=changes,
        paths=tuple(dict.fromkeys(file.path for file in files if file.path)),
        warnings=(
            *dict.fromkeys(filter(None, warnings)),
            *(note for row, note in changes.left_out if row[0] != "_"),
        ),
        roots=tuple(roots),
        files=tuple(model.files),
    )


def _exact_of(model: _Expansion) -> _Expansion | None:
    if model.exact is None:
        return None
    file, link = model.exact
    exact = _Expansion(model.resolve).of(file)
    if exact.exact:
        inner = exact.exact[1]
        message = f"this model is not exact: it has a 'relaxes' of its own, at {inner.span}"
        raise refusal("exact-model-relaxes", message, link.span, f"name {inner.path!r} instead")
    return exact


def _apply_files(waiting: list[File], models: list[_Expansion], variation: Variation) -> list[File]:
    """Each variation once, after those that it names. A file it includes joins whichever model lacks it."""
    applied: dict[File, None] = {}
    started: set[File] = set()
    waiting = waiting[::-1]
    while waiting:
        file = waiting.pop()
        part = _Expansion(models[0].resolve).of(file)
        if part.exact:
            hint = "a variation changes the problem; give a relaxation as the model"
            raise refusal("two-exact-models", "a variation cannot have `relaxes`", part.exact[1].span, hint)
        if file not in started:
            started.add(file)
            waiting += [file, *(named for named in reversed(part.variations) if named not in started)]
        elif file not in applied:
            applied[file] = None
            for statement, home in part.in_order:
                lacking = [home not in model.files for model in models]
                # A change in a file that either model has read has been made to both.
                if all(lacking) if isinstance(statement, Change) else any(lacking):
                    variation.apply(statement, lacking[0], lacking[-1])
            for model in models:
                model.files |= part.files
                model.uses |= part.uses
    return list(applied)


class _Expansion:
    """Gathers the statements of one file and its includes, and the faults of all of them."""

    def __init__(self, resolve: Callable[[File, Link], File]) -> None:
        self.resolve = resolve
        self.in_order: list[tuple[Statement, File]] = []
        self.statements: list[Statement] = []
        self.changes: list[Statement] = []
        self.variations: list[File] = []
        self.uses: dict[str, None] = {}
        self.files: dict[File, None] = {}
        self.exact: tuple[File, Relaxes] | None = None
        self.faults: list[Diagnostic] = []

    def of(self, root: File) -> _Expansion:
        self._expand(root, ())
        if self.faults:
            raise InputError(*self.faults[:ERROR_LIMIT])
        return self

    def _expand(self, file: File, parents: tuple[File, ...]) -> None:
        self.files[file] = None
        number = 0
        for statement in file.statements:
            if not isinstance(statement, Link):
                self.in_order.append((statement, file))
                (self.changes if isinstance(statement, Change) else self.statements).append(statement)
                continue
            try:
                if number not in file.targets:
                    file.targets[number] = self.resolve(file, statement)
                self._follow(statement, file.targets[number], (*parents, file))
            except InputError as error:
                self.faults += error.diagnostics
                if len(self.faults) >= ERROR_LIMIT:
                    return
            number += 1

    def _follow(self, link: Link, target: File, parents: tuple[File, ...]) -> None:
        if isinstance(link, With):
            self.variations.append(target)
            return
        if isinstance(link, Relaxes):
            self._note_exact(link, target, parents)
            return
        if isinstance(link, Use):
            self.uses[link.name] = None
        if target in parents:
            ring = " -> ".join(file.source.name for file in (*parents[parents.index(target) :], target))
            hint = "remove this line; if a shipped file is meant, give your own file another name"
            raise refusal("include-cycle", f"a file includes itself: {ring}", link.span, hint)
        if target in self.files:
            return
        if len(parents) > INCLUDE_LIMIT:
            message = f"includes are nested more than {INCLUDE_LIMIT} deep"
            raise refusal("include-too-deep", message, link.span, "include the files from the first one")
        self._expand(target, parents)

    def _note_exact(self, link: Relaxes, target: File, parents: tuple[File, ...]) -> None:
        """A file's own `relaxes` overrides those of the files that it includes."""
        if any(isinstance(statement, Relaxes) for parent in parents[:-1] for statement in parent.statements):
            return
        if self.exact and self.exact[0] is not target:
            message = f"another exact model is named at {self.exact[1].span}"
            raise refusal(
                "two-exact-models", message, link.span, "name the one that you mean in the first file"
            )
        self.exact = self.exact or (target, link)
