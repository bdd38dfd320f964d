"""Write a series of C20 in the layout of the GRACE technical note TN-14."""

from collections.abc import Sequence

import erfa
import numpy as np

from gravdist.arrays import Times
from gravdist.earth.time import mjd
from gravdist.formats.access.output import one_line, write_lines
from gravdist.harmonics import GravityField

_HEADER = """\
Title: C20 from gravdist, in the layout of TN-14
Notes:
   C20 is zero tide
   {note}
   Sigmas are formal errors
Columns: MJD and year of the start, C20, C20 less its mean (1.0E-10), sigma (1.0E-10),
   the same three for C30 (not given), MJD and year of the end
Constants:
   Mean C20: {mean:.12E}
         GM: {gm:.10E} (km^3/s^2)
          R: {radius:.7f} (km)
Product:
"""


def write_c20(fields: Sequence[GravityField], periods: Times, note: str, location: str) -> None:
    """`periods` (N, 2) are the start and end of the `fields`, which share their constants."""
    values = np.array([field.in_tide_system("zero_tide").c[2, 0] for field in fields])
    sigmas = [np.nan if field.sigma_c is None else field.sigma_c[2, 0] for field in fields]
    constants = {"gm": fields[0].gm / 1e9, "radius": fields[0].radius / 1e3}
    lines = [_HEADER.format(note=one_line(note), mean=values.mean(), **constants)]
    for days, value, sigma in zip(mjd(periods), values, sigmas, strict=True):
        start, end = (f"{day:11.5f} {erfa.epj(erfa.DJM0, day):9.4f}" for day in days)
        c20 = f"{value:21.13E} {1e10 * (value - values.mean()):8.4f} {1e10 * sigma:.4g}"
        lines.append(f"{start} {c20} NaN NaN NaN {end}\n")
    write_lines(location, lines)
