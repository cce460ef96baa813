"""A conic program together with where each of its rows and columns came from."""

from __future__ import annotations

import zlib
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from hullc.lowering.ir.arrays import ramps
from hullc.lowering.ir.blocks import Block, Weights, vertex_signs
from hullc.lowering.ir.box import Box
from hullc.lowering.ir.problem import Problem
from hullc.lowering.ir.program import Program
from hullc.lowering.ir.rows import Rows
from hullc.lowering.ir.univariates import CellTable

_MIXER = np.uint64(0x9E3779B97F4A7C15)


@dataclass(frozen=True)
class Relaxation:
    """`columns` gives the problem's column for each of the program's; those past its size are weights.

    `blocks` are in the program's row order. `bounds` are the model's rows that became bounds on variables.
    `relaxed` marks the nonlinear columns in use, and `nonconvex` those whose envelopes rest on the box.
    """

    problem: Problem = field(repr=False)
    program: Program
    box: Box
    columns: np.ndarray
    blocks: tuple[Block, ...] = field(repr=False)
    weights: tuple[Weights, ...] = field(repr=False)
    bounds: Rows = field(repr=False)
    relaxed: np.ndarray
    nonconvex: np.ndarray
    cell_table: CellTable | None = field(default=None, repr=False)

    @cached_property
    def factors(self) -> np.ndarray:
        """A line (column, argument) for each argument of each nonconvex term."""
        lines = [np.zeros((0, 2), dtype=np.int64)]
        for atoms in self.problem.atoms:
            chosen = self.nonconvex[atoms.columns]
            lines += [
                np.column_stack([atoms.columns[chosen], argument[chosen]]) for argument in atoms.arguments.T
            ]
        return np.vstack(lines)

    @cached_property
    def keys(self) -> np.ndarray:
        """A number for each row that depends on what made it, and not on its place in the program."""
        return self.keys_within(np.zeros(len(self.program.b), dtype=np.int64))

    def keys_within(self, layers: np.ndarray) -> np.ndarray:
        """The keys that the rows have in their own layer of a stack, given the layer of each."""
        made = np.array(
            [zlib.crc32(f"{block.made_by.key} {block.kind}".encode()) for block in self.blocks], np.uint64
        )
        named = np.array(
            [zlib.crc32(statement.name.encode()) for statement in self.problem.statements], np.uint64
        )
        statement, instance, part, block = self.origin.T
        keys = made[block] << np.uint64(32) | named[statement]
        for numbers in (instance, part):
            keys = keys * _MIXER + (numbers + 1).astype(np.uint64)
        apart = keys * _MIXER + layers.astype(np.uint64)
        order = np.argsort(apart, kind="stable")
        repeats = np.empty(len(keys), dtype=np.uint64)
        repeats[order] = ramps(np.unique(apart, return_counts=True)[1])
        return keys * _MIXER + repeats

    def matched(self, keys: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Values for the rows of another relaxation, moved to the same rows here. The rest get zero."""
        _, rows, theirs = np.intersect1d(self.keys, keys, return_indices=True)
        moved = np.zeros(len(self.keys))
        moved[rows] = values[theirs]
        return moved

    @cached_property
    def origin(self) -> np.ndarray:
        """Per row: statement, instance, part (-1 unless as written), and its block."""
        lines = [
            np.repeat(np.column_stack([block.origin, np.full(len(block.origin), number)]), block.size, axis=0)
            for number, block in enumerate(self.blocks)
        ]
        return np.vstack([np.zeros((0, 4), dtype=np.int64), *lines])

    def position(self, columns: np.ndarray) -> np.ndarray:
        """The program's column for each of the problem's, or -1."""
        places = np.full(self.problem.size, -1)
        not_weights = np.flatnonzero(self.columns < self.problem.size)
        places[self.columns[not_weights]] = not_weights
        return places[columns]

    def to_problem(self, x: np.ndarray) -> np.ndarray:
        """A program's point over the problem's columns, with NaN for those that it does not use."""
        values, not_weights = np.full(self.problem.size, np.nan), self.columns < self.problem.size
        values[self.columns[not_weights]] = x[not_weights]
        return values

    def box_of(self, box: Box) -> Box:
        """Bounds on the program's columns as bounds on the problem's."""
        lower, upper = self.to_problem(box.lower), self.to_problem(box.upper)
        return Box(np.fmax(lower, -np.inf), np.fmin(upper, np.inf))

    def to_program(self, values: np.ndarray) -> np.ndarray:
        """A true point over the program's columns. Its weights interpolate multilinearly."""
        parts = [values]
        for weights in self.weights:
            offsets = (values[weights.factors] - weights.centre) / weights.radius
            parts.append(((1 + offsets[:, None] * vertex_signs(offsets.shape[1])) / 2).prod(axis=2).ravel())
        return np.concatenate(parts)[self.columns]
