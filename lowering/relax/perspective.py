"""The rows that make a `when` row's relaxation the hull of its two cases, while its binary is undecided.

Say that a rule gives b - A t in K for a function and its arguments t, on their box. Then s b - A (s t) is in
K: it is the same where s = 1, and it is 0, which every cone holds, where s = 0. That is the row's
*perspective* (Ceria and Soares 1999). For t = x^2 it is the cone (s x)^2 <= s (s t). No number is computed
here: b becomes the coefficient of s, and a proof allows each coefficient the same share of error as it did b.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from hullc.lowering.ir.blocks import Block, RowKind
from hullc.lowering.ir.box import Box
from hullc.lowering.ir.problem import Problem
from hullc.lowering.ir.switches import SwitchedFunctions
from hullc.lowering.rules.base import Needs, Site
from hullc.lowering.rules.emit import Emitter, Summand
from hullc.lowering.rules.product import mccormick
from hullc.lowering.rules.table import RULES

BOTH_CASES = RowKind("both cases")


def emit_perspectives(emit: Emitter, problem: Problem, box: Box, needs: Needs) -> None:
    if not problem.switches:
        return
    undecided = box.lower < box.upper
    z, x, first, second = problem.switches.halves.T
    # z x + (1 - z) x = x makes one hull of the two cases.
    wanted = undecided[z] & needs.either(first) & needs.either(second)
    summands: list[Summand] = [(first, 1.0), (second, 1.0), (x, -1.0)]
    emit.rows(BOTH_CASES, first, summands, 0.0, wanted, equal=True)
    needs.both(np.r_[first[wanted], second[wanted]])
    for functions in problem.switches.functions:
        lines = np.flatnonzero(undecided[functions.on] & needs.either(functions.columns[:, 0]))
        for block in _envelopes(functions, lines, problem, box, needs) if len(lines) else ():
            emit.blocks.append(_perspective(block, functions, lines, problem))


def _envelopes(
    functions: SwitchedFunctions, lines: np.ndarray, problem: Problem, box: Box, needs: Needs
) -> list[Block]:
    """Of the original functions, on the sides that their copies need.

    A column is numbered by its place in `functions.columns[lines]`, and a row's origin is its place in
    `lines`.
    """
    atoms, copies = functions.original[lines], functions.columns[lines, 0]
    originals = np.column_stack([atoms.columns, atoms.arguments])
    places, nowhere = np.arange(originals.size).reshape(originals.shape), np.zeros(len(lines), dtype=bool)
    lower, upper, width = box.lower[originals], box.upper[originals], originals.shape[1]
    under, over = needs.under[copies], needs.over[copies]
    emit, z = Emitter(np.repeat(np.arange(len(lines)), 2 * width).reshape(-1, 2)), places[:, 0]
    emit.rows(RowKind("range"), z, [(z, -1.0)], -lower[:, 0], under)
    emit.rows(RowKind("range"), z, [(z, 1.0)], upper[:, 0], over)
    if atoms.kind == "product" and width == 3:
        sides = Needs(np.repeat(under, width), np.repeat(over, width))
        mccormick(emit, places, Box(lower.ravel(), upper.ravel()), sides)
    site = Site(
        z=z,
        arguments=places[:, 1:],
        constant=atoms.constant,
        lower=lower[:, 1:],
        upper=upper[:, 1:],
        z_lower=lower[:, 0],
        z_upper=upper[:, 0],
        under=under,
        over=over,
        limited=nowhere,
        costly=nowhere,
        narrowed=nowhere,
        linear=problem.plan.linear,
    )
    RULES[atoms.kind].envelope(emit, site)
    return emit.blocks


def _perspective(block: Block, functions: SwitchedFunctions, lines: np.ndarray, problem: Problem) -> Block:
    """Each s t is copy - rest (1 - s)."""
    owners = lines[block.origin[:, 0]]
    of_row, constants = np.repeat(owners, block.size), np.flatnonzero(block.b)
    resting = np.flatnonzero(functions.rests[lines].ravel()[block.columns])
    copies = functions.columns[lines].ravel()[block.columns]
    return replace(
        block,
        made_by=RowKind(f"perspective of {block.made_by.key}"),
        rows=np.r_[block.rows, block.rows[resting], constants],
        columns=np.r_[copies, functions.off[of_row[block.rows[resting]]], functions.on[of_row[constants]]],
        values=np.r_[block.values, -block.values[resting], -block.b[constants]],
        b=np.zeros(len(block.b)),
        origin=np.column_stack([problem.owner[functions.columns[owners, 0]], block.origin[:, 2]]),
    )
