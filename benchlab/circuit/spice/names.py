"""What the name of a net or a part says about it, and how a board file's names are matched."""

import re
from collections.abc import Collection

from benchlab.files.spelling import match_name

_VOLTS = re.compile(r"([-+]?)(\d\d?)(?:\.(\d+)v|v(\d*))[ad]?|(\d\d?)v?([-+])")


def bare(net: str) -> str:
    """Without KiCad's leading slash, in lower case."""
    return net.lower().removeprefix("/")


def without_sheet(net: str) -> str:
    """`in` for KiCad's `/Filter/IN`."""
    return net.lower().rpartition("/")[2] if net.startswith("/") else net.lower()


def is_unconnected(net: str) -> bool:
    """KiCad's, LTspice's and eSim's names for an open pin."""
    return bool(re.search(r"(?i)(?:^|[./])(?:unconnected-|nc_\d+$|\?\d+$)", net))


def is_like_ground(net: str) -> bool:
    pattern = r"(?:.*/)?(?:[adps]?_?gnd_?(?:[ad]|ref|pwr|\d)?|ground|earth)"
    return bool(re.fullmatch(pattern, net.lower()))


def is_like_supply(net: str) -> bool:
    pattern = r"[-+]?[ad]?v(?:cc|dd|ee|ss|bat|bus)[ad]?|vs?[-+]|[-+](?:vs?|batt)"
    return bool(re.fullmatch(pattern, bare(net))) or volts_in_name(net) is not None


def volts_in_name(net: str) -> float | None:
    """The level of `+12V`, `-5VA`, `+3V3` or `15+`."""
    if not (found := _VOLTS.fullmatch(bare(net))):
        return None
    sign, whole, decimals, infixed, whole_first, sign_last = found.groups()
    return float(f"{sign or sign_last or ''}{whole or whole_first}.{decimals or infixed or 0}")


def match_net(typed: str, nets: Collection[str]) -> str | None:
    """In any letter case, with or without KiCad's slash, and without its sheet if that is plain."""
    found = match_name(typed, nets) or next((n for n in nets if bare(n) == bare(typed)), None)
    in_sheets = [net for net in nets if without_sheet(net) == typed.lower()]
    return found or (in_sheets[0] if len(in_sheets) == 1 else None)


def part_aliases(name: str) -> list[str]:
    """In lower case: the netlist's name, then the schematic's (R1 for R_R1, U1 for XU1)."""
    path, dot, last = name.lower().rpartition(".")
    return [name.lower(), path + dot + re.sub(r"^(?:[a-z][_§](?=[a-z])|x(?=[a-z]))", "", last)]


def match_part(typed: str, parts: Collection[str]) -> str | None:
    by_alias = (name for name in parts if typed.lower() in part_aliases(name))
    return match_name(typed, parts) or next(by_alias, None)


def as_on_the_schematic(name: str) -> str:
    """`C2-open` for PSpice's `C_C2-open`, and `U1.vos` for `XU1.vos`."""
    return re.sub(r"(?i)^(?:[a-z][_§](?=[a-z]+\d)|x(?=u\d))", "", name)
