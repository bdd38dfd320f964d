"""The orbit files (.EOF, .EEF) of ESA's Sentinels and Earth Explorers: lists of state vectors in XML."""

from collections import Counter
from collections.abc import Iterator

import numpy as np
import xarray as xr

from gravdist.formats.access.source import Source
from gravdist.formats.access.text import number
from gravdist.formats.access.times import iso_stamp, stamp_times
from gravdist.formats.access.units import si_factor
from gravdist.formats.access.xml import elements, local_name
from gravdist.formats.orbits.frames import from_labelled, nearest_frame
from gravdist.formats.registry import Format
from gravdist.schema import series

_STATE = {"X": "m", "Y": "m", "Z": "m", "VX": "m/s", "VY": "m/s", "VZ": "m/s"}
_PREDICTIONS = ("PREORB", "ORBPRE", "FPO")  # in the file's type


def read_orbit(source: Source) -> Iterator[xr.Dataset]:
    header: dict[str, str] = {}
    stamps, states, qualities = [], [], []
    factors: dict[tuple[str, str], float] = {}
    scale = "TAI" if "TAI=" in source.head else "UTC"
    for name, element in elements(source, ("Mission", "File_Type", "Ref_Frame", "OSV")):
        if name != "OSV":
            header[name] = (element.text or "").strip()
            continue
        children = {local_name(child): child for child in element}
        texts = {key: (child.text or "").strip() for key, child in children.items()}
        try:
            stamps.append(iso_stamp(texts[scale].removeprefix(f"{scale}=")))
            units = [(children[key].get("unit", unit), unit) for key, unit in _STATE.items()]
            values = [number(texts[key]) for key in _STATE]
        except (KeyError, ValueError):
            text = " ".join(texts.values())
            raise source.unreadable(
                element.sourceline, text, f"a state: {scale}, {', '.join(_STATE)}"
            ) from None
        factors |= {pair: si_factor(*pair, source.name) for pair in units if pair not in factors}
        states.append([value * factors[pair] for value, pair in zip(values, units, strict=True)])
        qualities.append(texts.get("Quality", "").upper())
    if not states:
        raise source.error("it holds a header but no states.", "Leave this file out, or fetch it again.")
    label = header.get("Ref_Frame", "EARTH_FIXED")
    if nearest_frame(label) is None:
        raise source.error(f"the frame {label} is not known.", "Use a product in the frame EARTH_FIXED.")
    position, velocity = np.reshape(states, (-1, 2, 3)).swapaxes(0, 1)
    flags = _flags(source, qualities, header.get("File_Type", ""))
    data = series(
        stamp_times(stamps, scale, source),
        frame=None,
        satellites=None,
        position=position,
        velocity=velocity,
        **flags,
    )
    yield from_labelled(data, label, source).assign_attrs(
        {"satellite": header["Mission"]} if header.get("Mission") else {}
    )


def _flags(source: Source, qualities: list[str], file_type: str) -> dict[str, np.ndarray]:
    if degraded := Counter(quality for quality in qualities if quality.strip("0") not in ("", "NOMINAL")):
        source.warn(
            f"states are flagged {', '.join(f'{word} ({count})' for word, count in degraded.items())}."
        )
    is_prediction = any(word in file_type for word in _PREDICTIONS)
    if is_prediction:
        source.warn(f"its type, {file_type}, is that of a predicted orbit.")
    flags = {
        "manoeuvre": np.array(["MANOEUVRE" in quality for quality in qualities]),
        "predicted": np.full(len(qualities), is_prediction),
    }
    return {name: values for name, values in flags.items() if values.any()}


FORMAT = Format("Earth Explorer orbit", lambda source: "List_of_OSVs" in source.head, read_orbit, "orbit")
