"""The layouts that a row of headings and a row of units do not describe; a file for each maker.

Each file's `layout(sheet)` gives the sheet's `Layout`, or `None` if the sheet is not that maker's.
"""

from benchlab.files.layout import Layout
from benchlab.files.makers import (
    digilent,
    keithley,
    labview,
    ltspice,
    omicron,
    rigol,
    siglent,
    tektronix,
)
from benchlab.files.sheet import Sheet

# Siglent's settings begin as Tektronix's do, so they are looked for first.
_MAKERS = (labview, ltspice, keithley, rigol, siglent, tektronix, digilent, omicron)


def makers_layout(sheet: Sheet) -> Layout | None:
    return next(filter(None, (maker.layout(sheet) for maker in _MAKERS)), None)
