"""`strong --gap 0.01 --time-limit 120` on the 57 PGLib cases of at most 500 buses.

Up to 57 buses each run also writes a certificate, which is then verified.
"""

import sys
import tempfile
from pathlib import Path

from common import baselines, parser, print_head, print_row, verdict, wanted

import hullc

CERTIFIED_BUSES = 57


def main(certificate: Path) -> int:
    arguments = parser(__doc__, max_buses=500)
    arguments.add_argument("--gap", type=float, default=0.01)
    arguments.add_argument("--time-limit", type=float, default=120.0)
    options = arguments.parse_args()
    print_head(["case", "first gap %", "gap %", "rounds", "nodes", "seconds", "certificate"])
    gaps, late, refused, verified = [], [], [], 0
    for row in (row for row in baselines() if wanted(row.case, options)):
        path = certificate if row.buses <= CERTIFIED_BUSES else None
        limits = {"gap": options.gap, "time_limit": options.time_limit, "jobs": options.jobs}
        result, checked = hullc.solve("strong", f"pglib:{row.case}", certificate=path, **limits), ""
        if path:
            accepted, verified = hullc.verify(path).accepted, verified + 1
            checked = f"{'accepted' if accepted else 'REFUSED'}, {path.stat().st_size / 1e6:.1f} MB"
            refused += [] if accepted else [row.case]
        gaps.append(float("inf") if result.gap_percent is None else result.gap_percent)
        late += [row.case] if result.seconds["total"] > 1.1 * options.time_limit else []
        first = result.history[0].gap_percent
        print_row(
            [
                row.case,
                first,
                f"{gaps[-1]:.4f}",
                result.rounds,
                result.nodes,
                result.seconds["total"],
                checked,
            ]
        )
    closed, near = sum(gap <= options.gap for gap in gaps), sum(gap <= 1 for gap in gaps)
    print(f"\nOf {len(gaps)} cases, {closed} reach {options.gap}% and {near} reach 1%.")
    print(f"The mean gap is {sum(gaps) / len(gaps):.3f}%.")
    status = verdict(late, len(gaps), "keep the time limit within 10%")
    return status | (verdict(refused, verified, "certificates are accepted") if verified else 0)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        sys.exit(main(Path(folder) / "proof.zip"))
