"""The sections of a RAW file and the fields of their records, in each version."""

from __future__ import annotations

VERSIONS = range(32, 36)
HEADER = "IC SBASE REV XFRRAT NXFRAT BASFRQ"
_OWNERS = "O1 F1 O2 F2 O3 F3 O4 F4"
# The fields that name a record, with those that are bus numbers first.
KEYS = {
    "bus": "I",
    "load": "I ID",
    "fixed shunt": "I ID",
    "generator": "I ID",
    "branch": "I J CKT",
    "switching device": "I J CKT",
    "transformer": "I J K CKT",
    "two-terminal DC line": "NAME",
    "VSC DC line": "NAME",
    "multi-terminal DC line": "NAME",
    "FACTS device": "NAME",
    "switched shunt": "I ID",
    "GNE device": "NAME",
    "induction machine": "I ID",
}


def sections(version: int) -> dict[str, list[str]]:
    """In the file's order, each with the fields on each line of a record. "..." stands for more, unread.

    The first rating is called RATE in all versions. A transformer's lines are those of three windings.
    """
    wide, latest = version >= 34, version >= 35
    rates = " ".join(["RATE{0}", *["-"] * (11 if wide else 2)])
    winding = f"WINDV{{0}} NOMV{{0}} ANG{{0}} {rates} COD{{0}} - {'-' * latest} - - - - - TAB{{0}} - - - -"
    converter = "IP{0} NB{0} - - RC{0} ..."
    vsc = "IBUS{0} TYPE{0} MODE{0} DCSET{0} ACSET{0} ALOSS{0} BLOSS{0} MINLOSS{0} - - - MAXQ{0} MINQ{0} ..."
    return {
        "bus": ["I NAME BASKV IDE AREA ZONE OWNER VM VA NVHI NVLO EVHI EVLO"],
        "load": [
            "I ID STATUS AREA ZONE PL QL IP IQ YP YQ OWNER SCALE INTRPT" + " DGENP DGENQ DGENM -" * wide
        ],
        "fixed shunt": ["I ID STATUS GL BL"],
        "generator": [
            f"I ID PG QG QT QB VS IREG {'NREG' * latest} MBASE ZR ZX RT XT GTAP STAT RMPCT PT PB "
            f"{'BASLOD' * latest} {_OWNERS} WMOD WPF {'NREG' * (version == 34)}"
        ],
        "branch": [f"I J CKT R X B {'NAME' * wide} {rates.format('')} GI BI GJ BJ STAT MET LEN {_OWNERS}"],
        "switching device": [f"I J CKT X {rates.format('')} STAT NSTAT MET STYPE NAME"] * wide,
        "transformer": [
            f"I J K CKT CW CZ CM MAG1 MAG2 NMETR NAME STAT {_OWNERS} VECGRP ZCOD",
            "R1-2 X1-2 SBASE1-2 R2-3 X2-3 SBASE2-3 R3-1 X3-1 SBASE3-1 VMSTAR ANSTAR",
            *map(winding.format, "123"),
        ],
        "area": ["..."],
        "two-terminal DC line": ["NAME MDC RDC SETVL VSCHD - RCOMP ...", *map(converter.format, "RI")],
        "VSC DC line": ["NAME MDC RDC ...", *map(vsc.format, "12")],
        "impedance correction": ["..."],
        "multi-terminal DC line": ["NAME NCONV NDCBS NDCLN MDC ..."],
        "multi-section line": ["..."],
        "zone": ["..."],
        "inter-area transfer": ["..."],
        "owner": ["..."],
        "FACTS device": ["NAME I J MODE ..."],
        "switched shunt": [f"I {'ID' * latest} MODSW ADJM STAT - - - {'NREG' * latest} - - BINIT ..."],
        "GNE device": ["NAME ..."],
        "induction machine": ["I ID STAT ..."] * (version >= 33),
        "substation": ["..."] * wide,
    }
