"""Spells out signs such as − and Ω for a file or a terminal whose encoding lacks them."""

import codecs
import io
import unicodedata

_SPELLED = str.maketrans(
    {"−": "-", "–": "-", "≤": "<=", "≥": ">=", "±": "+/-", "×": "x", "·": "*", "√": "rt", "∥": "||"}
    | {"µ": "u", "Ω": "Ohm", "°": "deg", "Δ": "d", "σ": "sigma", "τ": "tau", "′": "'"}
    | {"\u03bc": "u", "\u2126": "Ohm"}  # look-alikes of µ and Ω
)


def to_ascii(text: str) -> str:
    letters = unicodedata.normalize("NFKD", text.translate(_SPELLED))
    bare = "".join(c for c in letters if not unicodedata.combining(c))
    return bare.encode("ascii", "replace").decode()


def spell_out_on(*streams: object) -> None:
    """A pipe on Windows has such an encoding."""
    for stream in streams:
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="benchlab-ascii")


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    return to_ascii(error.object[error.start : error.end]), error.end


codecs.register_error("benchlab-ascii", _spell_out)
