"""Solve seeded models that are built around a point known to be feasible, and count the false answers.

A bound is compared with the point's objective in high precision, with no tolerance.
"""

from __future__ import annotations

import argparse
import sys
import time
from collections import Counter, defaultdict
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial

from common import print_head, print_row
from planting.generator import Planted, generate
from planting.judge import Verdict, judge

PROGRESS_EVERY = 500
SEEDS_LISTED = 12


@dataclass(frozen=True)
class Outcome:
    seed: int
    verdict: Verdict
    why: str
    kinds: tuple[str, ...]
    options: tuple[str, ...]
    seconds: float


def option_labels(planted: Planted) -> tuple[str, ...]:
    options = planted.options
    used = {
        "gap" if "gap" in options else "tighten" if "tighten" in options else "root": True,
        f"solver {options['solver']}": True,
        f"encoding {options['encoding']}": True,
        "tighten_all": options.get("tighten_all"),
        "no cutoff": not options.get("cutoff", True),
        "lift": options.get("lift"),
        "local": options["local"],
        "params": "params" in options,
        "data": planted.data,
        "certificate": planted.certify,
    }
    return tuple(label for label, on in used.items() if on)


def run(seed: int, lift: bool = False) -> Outcome:
    start = time.process_time()
    planted = generate(seed, lift)
    verdict, why = judge(planted)
    return Outcome(seed, verdict, why, planted.kinds, option_labels(planted), time.process_time() - start)


def run_all(seeds: range, jobs: int, lift: bool) -> Iterator[Outcome]:
    if jobs == 1:
        yield from map(partial(run, lift=lift), seeds)
        return
    pool = ProcessPoolExecutor(jobs)
    try:
        yield from pool.map(partial(run, lift=lift), seeds, chunksize=20)
    finally:
        pool.shutdown(cancel_futures=True)


def print_progress(outcomes: list[Outcome]) -> None:
    counts = Counter(outcome.verdict for outcome in outcomes)
    tally = "; ".join(f"{verdict.value} {counts[verdict]}" for verdict in Verdict if counts[verdict])
    print(f"{len(outcomes)} models, {mean_milliseconds(outcomes)} ms of CPU each: {tally}", flush=True)


def mean_milliseconds(outcomes: list[Outcome]) -> int:
    return round(1000 * sum(outcome.seconds for outcome in outcomes) / max(len(outcomes), 1))


def print_verdicts(outcomes: list[Outcome]) -> None:
    print()
    print_head(["Verdict", "Models", "First seeds"])
    for verdict in Verdict:
        seeds = [outcome.seed for outcome in outcomes if outcome.verdict is verdict]
        listed = [] if verdict in (Verdict.TIGHT, Verdict.VALID) else seeds[:SEEDS_LISTED]
        print_row([verdict.value, len(seeds), " ".join(map(str, listed))])


def print_groups(outcomes: list[Outcome], attribute: str) -> None:
    groups = defaultdict(list)
    for outcome in outcomes:
        for label in getattr(outcome, attribute):
            groups[label].append(outcome)
    print()
    print_head([attribute.capitalize(), "Models", "Share", "Faults", "Mean ms"])
    for label, group in sorted(groups.items()):
        faults = sum(outcome.verdict.is_fault for outcome in group)
        print_row([label, len(group), f"{len(group) / len(outcomes):.0%}", faults, mean_milliseconds(group)])


def survey(seeds: range, jobs: int, lift: bool) -> int:
    outcomes: list[Outcome] = []
    try:
        for outcome in run_all(seeds, jobs, lift):
            outcomes.append(outcome)
            if outcome.verdict.is_fault or outcome.verdict is Verdict.REFUSED:
                kinds = ", ".join(outcome.kinds)
                print(f"seed {outcome.seed} ({kinds}): {outcome.verdict.value}: {outcome.why}", flush=True)
            if len(outcomes) % PROGRESS_EVERY == 0 and len(outcomes) < len(seeds):
                print_progress(outcomes)
    except KeyboardInterrupt:
        print("Interrupted.")
    print_progress(outcomes)
    print_verdicts(outcomes)
    print_groups(outcomes, "kinds")
    print_groups(outcomes, "options")
    slowest = sorted(outcomes, key=lambda outcome: -outcome.seconds)[:5]
    print("\nSlowest seeds: " + ", ".join(f"{outcome.seed} ({outcome.seconds:.1f} s)" for outcome in slowest))
    return int(len(outcomes) < len(seeds) or any(outcome.verdict.is_fault for outcome in outcomes))


def show(seed: int, lift: bool) -> int:
    planted = generate(seed, lift)
    print(planted, flush=True)
    verdict, why = judge(planted)
    print(f"# {verdict.value}: {why}")
    return int(verdict.is_fault)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--count", type=int, default=1000, help="how many seeds")
    parser.add_argument("--jobs", type=int, default=1, help="processes to use")
    parser.add_argument("--show", type=int, metavar="SEED", help="print one model, its point and its verdict")
    parser.add_argument("--lift", action="store_true", help="lift every model, and give most the structure")
    options = parser.parse_args()
    if options.count < 1 or options.jobs < 1:
        parser.error("--count and --jobs must be at least 1")
    if options.show is not None:
        return show(options.show, options.lift)
    return survey(range(options.first, options.first + options.count), options.jobs, options.lift)


if __name__ == "__main__":
    sys.exit(main())
