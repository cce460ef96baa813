"""Finds a model's files, on the disk or in a bundle."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import product
from pathlib import Path, PureWindowsPath
from typing import Any

from hullc.grammar.diagnostics import Diagnostic, InputError, Source, refusal, suggestion, warning
from hullc.grammar.expansion import File, Link, ModelText, expand
from hullc.grammar.syntax import Use, With
from hullc.grammar.text import normalise, read_source, too_large

SIZE_LIMIT = 16 * 2**20


def load_model(path: Path, library: Path, variations: Sequence[Path | str] = ()) -> ModelText:
    """The model in a file. Includes are looked up beside the including file, then in `library`.

    Each of the `variations` is a file's path, or its text.
    """
    disk = _Disk(library)
    return disk.load(disk.read(Path(path)), Path(path).stem, variations)


def load_text(text: str, name: str, library: Path, variations: Sequence[Path | str] = ()) -> ModelText:
    """The model in a string, read as if it were the file `name` in the working directory."""
    return _Disk(library).load(_file_of(text, name), Path(name).stem, variations)


def load_source(
    source: Source, path: Path, library: Path, variations: Sequence[Path | str] = ()
) -> ModelText:
    """The model in a text that was made from the file at `path`."""
    return _Disk(library).load(File(source, path), path.stem, variations)


def _file_of(text: str, name: str) -> File:
    if len(text) > SIZE_LIMIT:
        raise too_large(name, SIZE_LIMIT)
    return File(Source(name, normalise(text)))


def bundle(model: ModelText) -> dict[str, Any]:
    """All that `unbundle` needs, as JSON values. Files keep their names but lose their directories."""
    files = list(dict.fromkeys(model.roots))
    numbers = {file: number for number, file in enumerate(files)}
    for file in files:
        for target in file.targets.values():
            if target not in numbers:
                numbers[target] = len(files)
                files.append(target)
    entries = [
        {
            "name": _base_name(file.source.name),
            "text": file.source.text,
            "links": [numbers[file.targets[link]] for link in sorted(file.targets)],
        }
        for file in files
    ]
    # A model with no variations is stored as it always was, so that its digest stays the same.
    varied = (
        {"version": 2, "variations": [numbers[file] for file in model.roots[1:]]} if model.roots[1:] else {}
    )
    return {"version": 1, "name": model.name, "files": entries, **varied}


def unbundle(data: Any) -> ModelText:
    """The model that `bundle` stored, parsed again from its text. No file is opened."""
    match data:
        case {"version": 1 | 2, "name": str(name), "files": [_, *_] as entries}:
            files = [_stored_file(entry) for entry in entries]
        case _:
            raise _bad_bundle("it is not a bundle of version 1 or 2 with a name and files")

    def stored(numbers: Any, user: str) -> list[File]:
        if not isinstance(numbers, list) or not all(
            type(number) is int and 0 <= number < len(files) for number in numbers
        ):
            raise _bad_bundle(f"{user} links to a file that is not stored")
        return [files[number] for number in numbers]

    for file, entry in zip(files, entries, strict=True):
        file.targets = dict(enumerate(stored(entry["links"], repr(file.source.name))))
    return expand([files[0], *stored(data.get("variations", []), "a variation")], name, _unresolved)


class _Disk:
    """Finds files, and reads each once however its path is spelt."""

    def __init__(self, library: Path) -> None:
        self.library = Path(library)
        self.files: dict[str, File] = {}

    def load(self, root: File, name: str, variations: Sequence[Path | str]) -> ModelText:
        files = [
            self.read(given) if isinstance(given, Path) else _file_of(given, f"variation{number}.hull")
            for number, given in enumerate(variations, 1)
        ]
        model = expand([root, *files], name, self.resolve)
        return replace(
            model, mixed_copy=self._mixed_copy(model), warnings=(*model.warnings, *self._unused_copies(model))
        )

    def read(self, path: Path) -> File:
        real = os.path.realpath(path) if os.path.exists(path) else str(path)
        if real not in self.files:
            name = path.name if self._is_shipped(path) else None
            self.files[real] = File(read_source(path, SIZE_LIMIT, name), path)
        return self.files[real]

    def _is_shipped(self, path: Path) -> bool:
        return os.path.realpath(path) == os.path.realpath(self.library / path.name)

    def _mixed_copy(self, model: ModelText) -> str:
        """A copy of a shipped file that one of the two models reads, while the other reads the original."""
        ours, theirs = set(model.files), set(model.exact.files if model.exact else ())
        for here, there in product(ours - theirs, theirs - ours):
            if here.path and there.path and here.path.name == there.path.name:
                copies = [path for path in (here.path, there.path) if not self._is_shipped(path)]
                if len(copies) == 1:
                    return str(copies[0])
        return ""

    def _unused_copies(self, model: ModelText) -> Iterator[Diagnostic]:
        """An edited copy of a shipped file is passed over wherever a shipped file is what names it."""
        root = model.roots[0]
        read = [(file, file.path) for file in self.files.values() if file.path and file.path in model.paths]
        shipped = {file: path for file, path in read if self._is_shipped(path)}
        folder = root.path.parent if root.path else Path()
        for file, path in shipped.items():
            copy = folder / path.name
            if (
                path.stem in model.uses
                or copy == root.path
                or file in model.roots
                or not _differs(copy, file.source)
            ):
                continue
            chain = [file]
            for target in chain:
                chain += [user for user in shipped if target in user.targets.values() and user not in chain]
            names = ", ".join(
                shipped[user].name for user in chain[1:] if not (folder / shipped[user].name).exists()
            )
            hint = f"to use yours throughout, put these beside it too: {names}" * bool(names)
            message = f"the shipped {path.name} is read, and this file of the same name differs from it"
            yield warning("copy-not-used", message, str(copy), hint)

    def resolve(self, file: File, link: Link) -> File:
        if isinstance(link, Use):
            wanted, folders = f"{link.name}.hull", [self.library]
        else:
            wanted, folders = link.path, [file.path.parent if file.path else Path(), self.library]
        for name, folder in product(
            (wanted, f"{wanted}.hull") if isinstance(link, With) else (wanted,), folders
        ):
            if os.path.isfile(folder / name):
                return self.read(folder / name)
        known = sorted(path for folder in folders for path in folder.glob("*.hull"))
        if isinstance(link, Use):
            hint = suggestion(link.name, [path.stem for path in known], 'for your own, write include "file"')
            raise refusal("include-not-found", "no shipped file has this name", link.span, hint)
        hint = suggestion(
            wanted.removesuffix(".hull") + ".hull", [path.name for path in known], "check the path"
        )
        message = f"there is no file {wanted[:200]!r} beside this one or among the shipped models"
        raise refusal("include-not-found", message, link.span, hint)


def _differs(path: Path, source: Source) -> bool:
    """Whether there is a file here with other text."""
    try:
        return os.path.isfile(path) and read_source(path, SIZE_LIMIT).text.split() != source.text.split()
    except InputError:
        return True


def _base_name(name: str) -> str:
    """Windows paths take both kinds of slash, so this serves every system."""
    return PureWindowsPath(name).name


def _stored_file(entry: Any) -> File:
    match entry:
        case {"name": str(name), "text": str(text), "links": list()}:
            if len(text) > SIZE_LIMIT:
                raise too_large(name, SIZE_LIMIT)
            return File(Source(name, text))
    raise _bad_bundle("a file lacks its name, text or links")


def _unresolved(file: File, link: Link) -> File:
    raise _bad_bundle(f"the file named at {link.span} is not stored")


def _bad_bundle(cause: str) -> InputError:
    return refusal("bad-stored-model", f"the stored model is damaged: {cause}", None, "write the file again")
