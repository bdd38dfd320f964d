"""ANTEX 1: the offsets and nadir-dependent variations of the GPS satellites' antennas on L1 and L2."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from gravdist.arrays import Array
from gravdist.formats.access.source import Source
from gravdist.formats.access.text import number
from gravdist.formats.access.times import calendar_stamp
from gravdist.formats.registry import Format
from gravdist.schema import LABELS

NADIR = np.arange(21.0)
"""In degrees. Beyond a file's last angle, its last value holds."""
_FREQUENCIES = ("G01", "G02")
_ALWAYS = {"VALID FROM": 0, "VALID UNTIL": calendar_stamp(["2199", "1", "1", "0", "0", "0"])[0]}


def read_antex(source: Source) -> Iterator[xr.Dataset]:
    antennas = list(_gps_antennas(source))
    if not antennas:
        raise source.error("it holds no antenna of a GPS satellite.", "Name the IGS file, such as igs20.atx.")

    def per_frequency(key: str) -> Array:
        return np.array([[antenna[key, name] for name in _FREQUENCIES] for antenna in antennas]) / 1e3

    starts, ends = (np.array([each[key] for each in antennas], "datetime64[ns]") for key in _ALWAYS)
    variables = {
        "prn": ("antenna", np.array([antenna["prn"] for antenna in antennas], dtype=object)),
        "valid_from": ("antenna", starts),
        "valid_until": ("antenna", ends),
        "offset": (("antenna", "frequency", "axis"), per_frequency("offset"), {"units": "m"}),
        "variation": (("antenna", "frequency", "nadir"), per_frequency("variation"), {"units": "m"}),
    }
    labels = {"frequency": ("L1", "L2"), "axis": LABELS["axis"]}
    data = xr.Dataset(variables, {name: np.array(each, dtype=object) for name, each in labels.items()})
    yield data.assign_coords(nadir=("nadir", np.radians(NADIR), {"units": "rad"}))


def _gps_antennas(source: Source) -> Iterator[dict[Any, Any]]:
    antenna: dict[Any, Any] = {}
    for line, text in source.lines():
        label, code = text[60:].strip(), text[20:40].strip()
        if label == "PCV TYPE / REFANT" and text[0] != "A":
            raise source.error(
                "its values are relative.", "Name a file of absolute ones, like igs20.atx.", line
            )
        if label == "TYPE / SERIAL NO" and len(code) == 3 and code[0] == "G" and code[1:].isdigit():
            antenna = {"prn": code, **_ALWAYS}
        elif antenna and label == "END OF ANTENNA":
            if any((key, name) not in antenna for key in ("offset", "variation") for name in _FREQUENCIES):
                raise source.error(f"{antenna['prn']} lacks values for L1 or L2.", "Fetch it again.", line)
            yield antenna
            antenna = {}
        elif antenna:
            try:
                _note(antenna, label, text)
            except (ValueError, KeyError):
                raise source.unreadable(line, text, "an ANTEX record") from None
    if antenna:
        raise source.cut_off(f"the antenna of {antenna['prn']} does not end")


def _note(antenna: dict[Any, Any], label: str, text: str) -> None:
    words = text[:60].split()
    if label in _ALWAYS:
        antenna[label] = calendar_stamp(words)[0]
    elif label == "ZEN1 / ZEN2 / DZEN":
        first, last, step = map(number, words)
        if not (step >= 0.01 and 0 <= first < last <= 180):
            raise ValueError(text)
        antenna["angles"] = np.arange(first, last + step / 2, step)
    elif label == "START OF FREQUENCY":
        antenna["frequency"] = text[3:6].replace(" ", "0")
    elif label == "START OF FREQ RMS":  # errors follow, in the layout of the values
        antenna["frequency"] = None
    elif label == "NORTH / EAST / UP":
        x, y, z = map(number, words)
        antenna["offset", antenna["frequency"]] = (x, y, z)
    elif words[:1] == ["NOAZI"]:
        values = [number(word) for word in text.split()[1:]]
        antenna["variation", antenna["frequency"]] = np.interp(NADIR, antenna["angles"], values)


FORMAT = Format("ANTEX", lambda source: "ANTEX VERSION" in source.head[:200], read_antex, "GNSS antennas")
