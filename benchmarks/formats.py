"""The readers against the programs whose files they read.

pandapower's own networks are solved by hullc and by `runopp`, and `runpp` then runs at hullc's set points.
With --psse, the RAW test files of PowerModels.jl and powerio are solved at 1 per MW, as PowerModels prices
them.
"""

from __future__ import annotations

import argparse
import copy
import logging
import sys
import warnings
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np
from common import gap, print_head, print_row, verdict

import hullc
from hullc.grids.load import read_network

# PowerModels' optima, each with the place of its last digit.
OPTIMA = {
    "frankenstein_00_2": (29.4043, 1e-4),
    "three_winding_test": (10.00027, 1e-5),
    "case4_3wtf_vnom0_cw2": (5.00079, 1e-5),
    "two_winding_mag_test": (701.637157, 1e-6),
    "two-terminal-hvdc_test": (10.5, 1e-1),
}
CASE14 = ("powerio_case14", "powerio_case14_v34", "powerio_case14_v35")
NETWORKS = (
    *("case5", "case6ww", "case9", "case14", "case24_ieee_rts", "GBreducednetwork", "case30", "case_ieee30"),
    *("case33bw", "case39", "case57", "case89pegase", "case118", "case145", "iceland", "case_illinois200"),
    "case300",
)
# These have real transformers, and get limits and costs from `priced`.
DISTRIBUTION = ("create_cigre_network_mv", "example_multivoltage", "mv_oberrhein")


def solve_raw(path: Path, model: str, behind_tap: bool = False) -> hullc.Result:
    """PSS/E has a magnetising branch at its bus. PowerModels puts the same numbers `behind_tap`."""
    network = read_network(path)
    tables = {"gen": {"id": network.gen.ids.tolist(), "c1": [1] * len(network.gen)}}
    if behind_tap:
        branch = network.branch
        moved = {name: (branch[name] / branch["tap"] ** 2).tolist() for name in ("_g_from", "_b_from")}
        tables["branch"] = {"id": branch.ids.tolist(), **moved}
    return hullc.solve(model, path, tables=tables, jobs=1)


def psse(folder: Path, model: str) -> int:
    print_head(["File", "PowerModels", "Incumbent", "Bound", "With its magnetising branch"])
    misses = []
    for name, (optimum, digit) in OPTIMA.items():
        result, tolerance = solve_raw(folder / f"{name}.raw", model), digit + 1e-7 * optimum
        agrees = abs(result.incumbent - optimum) <= tolerance
        alike = result if agrees else solve_raw(folder / f"{name}.raw", model, behind_tap=True)
        figures = (f"{x:.6f}" for x in (result.incumbent, result.bound))
        print_row([name, str(optimum), *figures, "" if agrees else f"{alike.incumbent:.6f}"])
        misses += [name] * (abs(alike.incumbent - optimum) > tolerance)
    results = [solve_raw(folder / f"{name}.raw", model) for name in CASE14]
    for name, result in zip(CASE14, results, strict=True):
        print_row([name, "", f"{result.incumbent:.6f}", f"{result.bound:.6f}", ""])
    # The file of version 33 gives its transformers a resistance of 1e-7, and the others none.
    misses += ["case14"] * bool(
        np.ptp([result.incumbent for result in results]) > 1e-7 * results[0].incumbent
    )
    return verdict(misses, len(OPTIMA) + 1, "agree")


def priced(net):
    """Its static generators may give from nothing to twice their output, for less than the grid asks."""
    import pandapower

    net.bus["min_vm_pu"], net.bus["max_vm_pu"] = 0.8, 1.1
    for table in (net.line, net.trafo, net.trafo3w):
        table["max_loading_percent"] = 130.0
    net.load["controllable"], net.sgen["controllable"] = False, True
    for table in (net.sgen, net.gen):
        table["min_p_mw"], table["max_p_mw"] = 0.0, 2 * table.p_mw
        table["min_q_mvar"], table["max_q_mvar"] = -0.5 * table.p_mw, 0.5 * table.p_mw
    for kind, price in (("ext_grid", 50), ("gen", 45), ("sgen", 40)):
        for label in net[kind].index:
            pandapower.create_poly_cost(net, label, kind, price, cp2_eur_per_mw2=2.0 * (kind == "sgen"))
    return net


def networks(names: list[str]) -> Iterator[tuple[str, object]]:
    import pandapower.networks

    for name in names:
        make = getattr(pandapower.networks, name)
        net = make(with_der="pv_wind") if "cigre" in name else make()
        yield name, priced(net) if name in DISTRIBUTION else net


def runopp(net) -> float | None:
    import pandapower

    for start in ("flat", "pf"):
        with suppress(pandapower.OPFNotConverged, pandapower.LoadflowNotConverged):
            pandapower.runopp(trial := copy.deepcopy(net), init=start, numba=False)
            return float(trial.res_cost)
    return None


def power_flow(net, result: hullc.Result) -> tuple[float, float, float]:
    """At our set points: how far its voltages and the slack's MW are from ours, and the most loading in % of
    the limit."""
    import pandapower

    net = copy.deepcopy(net)
    voltage, power = (
        dict(zip(result.shown[x].labels, result.shown[x].values, strict=True)) for x in ("v", "Sg")
    )
    for name, given in power.items():
        kind, _, label = name.rpartition("_")
        table, row, given = net[kind], int(label), given * net.sn_mva
        if kind in ("ext_grid", "gen"):
            table.loc[row, "vm_pu"] = voltage[str(table.bus[row])]
        if kind == "xward":
            table.loc[row, "vm_pu"] = voltage[name]
        elif kind != "ext_grid":
            given = given if kind in ("gen", "sgen") else -given
            table.loc[row, ["p_mw", "scaling"]] = given.real, 1.0
            table.loc[row, ["q_mvar"] * (kind != "gen")] = given.imag
    options = {"calculate_voltage_angles": True, "voltage_depend_loads": False, "numba": False}
    try:
        pandapower.runpp(net, **options)
    except pandapower.LoadflowNotConverged:
        # A grid under stress needs a start nearby, so it gets our voltages.
        angles = np.degrees(result.shown["theta"].values) + net.ext_grid.va_degree.iloc[0]
        pandapower.runpp(net, init_vm_pu=result.shown["v"].values, init_va_degree=angles, **options)
    off = [abs(vm - voltage[str(bus)]) for bus, vm in net.res_bus.vm_pu.items() if str(bus) in voltage]
    slack = sum(value.real for name, value in power.items() if name.startswith("ext_grid")) * net.sn_mva
    loading = [
        100 * (net[f"res_{kind}"].loading_percent / net[kind].max_loading_percent.replace(0, np.nan)).max()
        for kind in ("line", "trafo", "trafo3w")
        if "max_loading_percent" in net[kind]
    ]
    return max(off), abs(net.res_ext_grid.p_mw.sum() - slack), np.nanmax([0, *loading])


def loosened(net):
    net.bus["min_vm_pu"], net.bus["max_vm_pu"] = 0.6, 1.3
    net.line["max_loading_percent"] = net.trafo["max_loading_percent"] = np.nan
    net.gen["max_q_mvar"] *= 2
    return net


def compare(name: str, net, model: str) -> tuple[bool, bool]:
    """Prints its row. Says whether it meets the target, and whether it is proved infeasible."""
    theirs, result = runopp(net), hullc.solve(model, net, show=["v", "theta", "Sg"], jobs=1)
    cells = [name, len(net.bus), "fails" if theirs is None else f"{theirs:.8g}"]
    if result.incumbent is None:
        print_row([*cells, "", result.status if result.bound is None else f"{result.bound:.8g}", *[""] * 4])
        return theirs is None, result.status == "infeasible"
    volts, megawatts, loading = power_flow(net, result)
    ours = f"{result.incumbent:.8g}", f"{result.bound:.8g}", gap(result.bound, result.incumbent)
    print_row([*cells, *ours, f"{volts:.0e}", f"{megawatts:.0e}", f"{loading:.2f}"])
    is_good = theirs is None or (result.bound <= theirs and result.incumbent <= theirs + 1e-4 * abs(theirs))
    return bool(is_good and volts <= 1e-6 and megawatts <= 1e-3), False


def pandapower_networks(names: list[str], model: str) -> int:
    """A network that is proved infeasible is tried again with wider limits."""
    print_head(
        ["Network", "Buses", "runopp", "Incumbent", "Bound", "Gap %", "Voltage off", "MW off", "Loading %"]
    )
    met = {}
    for name, net in networks(names):
        met[name], is_infeasible = compare(name, net, model)
        if is_infeasible:
            met[f"{name}, loosened"] = compare(f"{name}, loosened", loosened(net), model)[0]
    target = "are no worse than runopp, with no higher a bound, and with any incumbent confirmed by runpp"
    return verdict([name for name in met if not met[name]], len(met), target)


def main() -> int:
    options = argparse.ArgumentParser(description=__doc__)
    options.add_argument("--psse", "--data", type=Path, help="the folder of those RAW files")
    options.add_argument("--networks", nargs="*", default=[*NETWORKS, *DISTRIBUTION])
    options.add_argument("--model", default="soc")
    given = options.parse_args()
    status = psse(given.psse, given.model) if given.psse else 0
    logging.getLogger("pandapower").setLevel(logging.ERROR)
    warnings.simplefilter("ignore")
    return status | (pandapower_networks(given.networks, given.model) if given.networks else 0)


if __name__ == "__main__":
    sys.exit(main())
