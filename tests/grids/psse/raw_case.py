"""A four-bus RAW file in any version, whose sections tests replace."""

from hullc.grids.load import load_grid

BUS = """
1,'NORTH, A/B', 230, 3, 1,1,1, 1,0, 1.1,0.9
2,'O'BRIEN',    230, 1, 1,1,1, 1,0, 1.06,0.94
3,'MILL',       115, 2, 1,1,1, 1,0, 1.1,0.9
4,'TOWN',       20,  1, 1,1,1, 1,0, 1.1,0.9
"""
ORDER = [
    *("bus", "load", "shunt", "gen", "branch", "switch", "transformer", "area", "dc", "vsc", "correction"),
    *(
        "multi",
        "sections",
        "zone",
        "transfer",
        "owner",
        "facts",
        "switched",
        "gne",
        "induction",
        "substation",
    ),
]


def rates(version, first):
    return ",".join([str(first), *["999"] * (11 if version >= 34 else 2)])


def machine(version, bus, name, top=200, status=1, wind="0,1"):
    more = "0," * (version >= 35)
    head = f"{bus},'{name}',40,0,90,-80,1,0,{more}100,0,1,0,0,1"
    return f"{head},{status},100,{top},5,{more}1,1,0,1,0,1,0,1,{wind}\n"


def line(version):
    title = "'A LINE'," * (version >= 34)
    return f"1,-2,'1',0.01,0.1,0.04,{title}{rates(version, 150)},0.001,0.02,-0.002,0.03,1,1,0,1,1\n"


def winding(version, ratio, rated=0, angle=0, rate=0, control=0, table=0):
    head = f"{ratio},{rated},{angle},{rates(version, rate)},{control},0"
    return f"{head},{'0,' * (version >= 35)}1.1,0.9,1.1,0.9,33,{table},0,0,0\n"


def transformer(
    version, codes="1,1,1", core="0.002,-0.01", z="0.003,0.08,100", first=(1.05,), second="0.98,0"
):
    return f"2,3,0,'T1',{codes},{core},2,'',1,1,1\n{z}\n{winding(version, *first)}{second}\n"


def three_winding(
    version, codes="1,1,1", z="0.003,0.1,100,0.004,0.12,100,0.005,0.16,100", ratios=(1, 1.02, 0.98), status=1
):
    rest = [(0, 0, 200), (0, 0, 100), (0, 30, 50)]
    windings = "".join(winding(version, ratio, *more) for ratio, more in zip(ratios, rest, strict=True))
    return f"1,3,4,'T2',{codes},0,0,2,'',{status}\n{z},1,0\n{windings}"


def raw_text(version=33, units="0,0", **given):
    parts = {
        "bus": BUS,
        "load": "2,'1',1,1,1,60,20,0,0,4,-2\n2,'2',1,1,1,0.1,0.2\n4,'1',1,1,1,20,5\n4,'X',0,1,1,99,99\n",
        "shunt": "2,'1',1,1,10\n",
        "gen": machine(version, 1, "1") + machine(version, 3, "G ", 60) + machine(version, 3, "H", status=0),
        "branch": line(version),
        "transformer": transformer(version) + three_winding(version),
        "area": "1,0,0,10,'AREA'\n",
        "switched": "4,'1',1,0,1,1,1,0,0,100,'',3,1,3\n" if version >= 35 else "4,1,0,1,1,1,0,100,'',3,1,3\n",
    } | given
    absent = {"switch": 34, "induction": 33, "substation": 34}
    body = "".join(
        parts.get(name, "").lstrip("\n") + "0 / END\n" for name in ORDER if version >= absent.get(name, 0)
    )
    settings = "GENERAL, THRSHZ=0.0001\nRATING, 1, 'RATE1', 'SET 1'\n0 / END\n@! I,'NAME'\n" * (version >= 34)
    head = f"{'@!IC,SBASE' * (version >= 35)}\n0, 100, {version}, {units}, 60 / by a test"
    # Its two titles look like the ends of a section and of the file.
    return f"{head}\n0\nQ\n{settings}{body}Q\n"


def write_raw(folder, text=None, **options):
    path, text = folder / "grid.raw", raw_text(**options) if text is None else text
    path.write_bytes(text if isinstance(text, bytes) else text.encode())
    return path


def load_raw(folder, text=None, **options):
    return load_grid(write_raw(folder, text, **options))
