"""The options of a solve. Most are one solve with no incumbent, which is fast and caps no bound."""

from __future__ import annotations

from typing import Any

from .draft import ENCODINGS, Draft


def options(draft: Draft, has_integers: bool) -> dict[str, Any]:
    chosen: dict[str, Any] = {
        "solver": draft.weighted({"auto": 2, "clarabel": 1, "hermitian": 2, "highs": 3, "gurobi": 2}),
        "encoding": draft.pick(*ENCODINGS),
        "jobs": 1,
    }
    search = draft.weighted({"root": 84, "tighten": 11, "gap": 50 if has_integers else 5})
    # `gap` needs an incumbent.
    chosen["local"] = search == "gap" or draft.chance(0.08 if search == "root" else 0.3)
    if chosen["solver"] == "gurobi":
        # It can spend many seconds on one degenerate cone program.
        chosen["time_limit"] = 0.5
    if search == "tighten":
        chosen |= {"tighten": draft.pick(1, 2, 2, 3), "tighten_all": draft.chance(0.4), "time_limit": 0.5}
    if search == "gap":
        chosen |= {"gap": draft.pick(1, 0.1, 0.001), "tighten": draft.pick(None, 0), "time_limit": 0.15}
    if search != "root":
        chosen["cutoff"] = draft.chance(0.7)
    if draft.params:
        chosen["params"] = draft.params
    return chosen
