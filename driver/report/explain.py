"""Show the compiler's work: what became of each statement, and where a solved relaxation is loose."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from html import escape
from pathlib import Path
from typing import Any

import numpy as np

from hullc.compiling.compiled import Compiled, size_of
from hullc.compiling.options import Params, ProblemOptions, build_options, problem_options
from hullc.compiling.pipeline import compile_model
from hullc.compiling.warnings import unbounded_warnings
from hullc.data.beside import Tables
from hullc.data.models import ModelSource, Variations, read_model
from hullc.data.readers import DataSource
from hullc.data.scenarios import Scenarios
from hullc.grammar import syntax
from hullc.grammar.diagnostics import Diagnostic, refusal
from hullc.lowering.ir.enclosure import Enclosure
from hullc.lowering.ir.relaxation import Relaxation
from hullc.lowering.relax.assemble import Cost, assemble
from hullc.report.advice import advise, is_closed
from hullc.report.facts import Facts, Gap, LeftOut, Products, Violation, plain
from hullc.report.instances import WHOLE, Expander, find_instance
from hullc.report.lifting import describe_lifting, lift_would_add
from hullc.report.monomials import Printer
from hullc.report.products import describe_products
from hullc.report.sources import describe_cuts, rank_sources
from hullc.report.statements import definitions, describe_statements
from hullc.report.terminal import to_text
from hullc.report.usage import Usage
from hullc.report.violations import describe_violations
from hullc.report.words import count
from hullc.solving.result import Result

JSON_VERSION = 1


@dataclass(frozen=True, eq=False)
class Explanation:
    """A report. `str()` gives it for a terminal. `paths` are the files that it was made from."""

    warnings: tuple[Diagnostic, ...]
    paths: tuple[Path, ...]
    _facts: Facts = field(repr=False)
    _usage: Usage = field(repr=False)
    _result: Result | None = field(repr=False)

    def __str__(self) -> str:
        return to_text(self._facts, self._result)

    def to_json(self) -> dict[str, Any]:
        """The object that `hullc explain --json` prints."""
        return {
            "version": JSON_VERSION,
            **plain(self._facts),
            "warnings": [{"code": warning.code, "message": warning.message} for warning in self.warnings],
            "result": plain(self._result.to_json()) if self._result else None,
            "history": plain(self._result.history) if self._result else [],
        }

    def to_html(self) -> str:
        """One page that needs no network and runs no script."""
        from hullc.report.page import to_html

        return to_html(self._facts, self._usage, self._result, self.warnings)

    def to_latex(self) -> str:
        """A complete document."""
        from hullc.report.latex import to_document

        return to_document(self._facts, self._result, self.warnings)

    def _repr_html_(self) -> str:
        # A frame keeps the page's styles and anchors apart from the notebook's.
        style, page = "width:100%;height:44em;border:1px solid #8884", self.to_html()
        # Without this base, a link to an anchor would load the notebook itself into the frame.
        page = page.replace("<head>", '<head><base href="about:srcdoc">', 1)
        return f'<iframe sandbox title="hullc report" style="{style}" srcdoc="{escape(page)}"></iframe>'


def explain(
    model: ModelSource,
    data: DataSource = None,
    *,
    encoding: str = "auto",
    without: Iterable[str] = (),
    params: Params | None = None,
    assume_angle: float | None = None,
    variations: Variations = (),
    tables: Tables = (),
    scenarios: Scenarios = None,
    lift: bool = False,
    instances: Iterable[str] = (),
    result: Result | None = None,
) -> Explanation:
    """Report on a model, with or without its data. `instances`, such as "balance[4]", are expanded into rows.

    With a `result` of `solve` on the same input, the report is of the relaxation that was solved.
    """
    options = problem_options(
        encoding=encoding,
        without=without,
        params=params,
        assume_angle=assume_angle,
        variations=variations,
        tables=tables,
        scenarios=scenarios,
        lift=lift,
    )
    root = result._detail.root if result else None
    if result:
        compiled = result._detail.compiled
        _check_same_input(compiled, model, data)
        _check_same_options(compiled, options)
    else:
        compiled = compile_model(model, data, options, blank=data is None and not options.tables)
    blank = _lacks_data(compiled)
    relaxation = None if blank else root.relaxation if root and root.relaxation else _whole(compiled)
    usage = Usage(compiled, relaxation or _empty(compiled), relaxation is not None)
    wanted = [
        find_instance(usage, name) for name in ([instances] if isinstance(instances, str) else instances)
    ]
    printers = [
        Printer(statement, compiled.problem.plan.variables) for statement in compiled.problem.statements
    ]
    products, lets = describe_products(usage, printers), definitions(usage, syntax.Let)
    point = root.point if root and result and result.status != "infeasible" else None
    violations = () if point is None else describe_violations(usage, point)
    expander = Expander(usage)
    facts = Facts(
        model=compiled.text.name,
        data=compiled.data.name or None,
        encoding=compiled.build.encoding,
        gap=_gap(usage, result, violations, products) if result and result.status != "infeasible" else None,
        variations=compiled.text.variations,
        left_out=tuple(_left_out(compiled)),
        size=size_of(relaxation.program) if relaxation else None,
        shared_products=int(usage.shared_products.sum()) * usage.has_program,
        held_back_rows=len(usage.held_back),
        lifted=describe_lifting(usage),
        notes=tuple(_notes(usage, blank, result)),
        assumptions=compiled.assumptions,
        variables=definitions(usage, syntax.Variable, syntax.Hermitian),
        lets=lets,
        requirements=definitions(usage, syntax.Require),
        statements=describe_statements(usage, printers, products, lets),
        components=products,
        instances=tuple(expander.expand(*instance, WHOLE) for instance in dict.fromkeys(wanted)),
        violations=violations,
    )
    warnings = (
        result.warnings
        if result
        else (*compiled.input_warnings, *unbounded_warnings(compiled.text, usage.relaxation))
    )
    return Explanation(warnings, compiled.paths, facts, usage, result)


def _gap(usage: Usage, result: Result, violations: Sequence[Violation], products: Sequence[Products]) -> Gap:
    root = result._detail.root
    x, z = (root.outcome.x, root.outcome.z) if root and root.relaxation else (None, None)
    if x is None or z is None or result.bound is None:
        return Gap((), (), advise(usage, result, (), products))
    sources = (
        () if is_closed(result) and not result.nodes else rank_sources(usage, violations, result.duals, z)
    )
    cuts = tuple(describe_cuts(usage, result.duals, x, z))
    return Gap(sources, cuts, advise(usage, result, sources, products))


def _left_out(compiled: Compiled) -> Iterator[LeftOut]:
    changes = compiled.text.changes
    yield from (LeftOut(name, "by --without") for name in compiled.build.without)
    yield from (LeftOut(name, "dropped") for name in changes.dropped)
    yield from (LeftOut(name, "needs what a variation changed") for name, _ in changes.left_out)


def _check_same_input(compiled: Compiled, model: ModelSource, data: DataSource) -> None:
    other_data = isinstance(data, str | os.PathLike) and Path(data) != Path(compiled.data.name)
    if other_data or read_model(model, compiled.options.variations).statements != compiled.text.statements:
        message = (
            f"the result is of {compiled.text.name} on '{compiled.data.name}', not of this model and data"
        )
        raise refusal("bad-option", message)


def _check_same_options(compiled: Compiled, options: ProblemOptions) -> None:
    """An option left at its default is taken from the result."""
    given, solved = build_options(compiled.problem.plan, options), compiled.build
    if not (
        given.encoding in ("auto", solved.encoding)
        and set(given.without) <= set(solved.without)
        and given.settings.items() <= {**compiled.problem.reading.params, **solved.settings}.items()
        and options.variations in ((), compiled.options.variations)
        # By their text, since arrays among them have no one truth value.
        and repr(options.tables) in ("()", repr(compiled.options.tables))
        and repr(options.scenarios) in ("None", repr(compiled.options.scenarios))
        and (solved.lift or not given.lift)
        and options.assume_angle in (None, compiled.options.assume_angle)
    ):
        raise refusal(
            "bad-option", "the result was solved with other options", hint="give these to solve too"
        )


def _lacks_data(compiled: Compiled) -> bool:
    """Whether empty tables or zeros stood in for something, so that no number can be believed."""
    unset = (
        node.name in compiled.problem.reading.params and node.name not in compiled.build.settings
        for node in compiled.text.statements
        if isinstance(node, syntax.Param) and node.default is None
    )
    return compiled.build.blank and (bool(compiled.problem.plan.tables) or any(unset))


def _whole(compiled: Compiled) -> Relaxation | None:
    return compiled.relaxation if compiled.relaxer else None


def _empty(compiled: Compiled) -> Relaxation:
    problem = compiled.problem
    unmarked, zeros = np.zeros(problem.size, dtype=bool), np.zeros(problem.size)
    program, columns, blocks = assemble(
        [], problem.size, problem.box, problem.box, Cost(Enclosure.exact(zeros), zeros, Enclosure.exact(0.0))
    )
    no_rows = problem.rows.none()
    return Relaxation(problem, program, problem.box, columns, blocks, (), no_rows, unmarked, unmarked)


def _notes(usage: Usage, blank: bool, result: Result | None) -> Iterator[str]:
    root = result._detail.root if result else None
    solved = root is not None and root.relaxation is not None
    if blank:
        yield "No data was given, so this shows the model's shape and no counts. Data can change an encoding."
    elif not usage.has_program:
        yield "The bounds alone prove this model infeasible, so there is no program."
    elif result and not solved:
        yield "The solve kept no relaxation, so the rows here are those of the model as it was compiled."
    if usage.has_program and (integers := len(usage.problem.integers)):
        yield (
            f"The model has {count(integers, 'integer variable')}. The rows here allow fractions, and --gap"
            " branches on them. A product with a binary is exact wherever that is 0 or 1."
        )
    if held := len(usage.held_back):
        used = f"This solve added {len(np.unique(root.refinement.rows)):,}." if root and solved else ""
        yield (
            "This model is too large to be worth solving whole."
            f" A solve holds back {count(held, 'cut row')}, and separation adds only the violated ones."
            f" {used or 'The counts here include them all.'}"
        )
    if not result and (addition := lift_would_add(usage)):
        yield f"`--lift` would add {addition}."
    if result and solved and (result.rounds or result.nodes):
        yield (
            "Rows and violations are from the best solve of the whole box, with its tightened bounds."
            + " Branching can take the bound beyond that solve's." * bool(result.nodes)
        )
    if root and solved and root.cutoff < np.inf:
        yield "The cutoff row leaves out points that are worse than the incumbent."
    if usage.has_program and (shared := int(usage.shared_products.sum())):
        yield (
            f"Shared between statements: {count(shared, 'product')}. Each has one variable, and its rows are"
            " counted under the first statement that uses it."
        )
