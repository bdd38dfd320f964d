"""The units that tables and stores may name, and their size in SI."""

import math
import re
import unicodedata

from gravdist.errors import InputError

_LENGTHS = {"m": 1.0, "km": 1e3, "dm": 0.1, "cm": 1e-2, "mm": 1e-3, "um": 1e-6, "nm": 1e-9}
_DEGREE = math.pi / 180
_FACTORS = {
    "m": _LENGTHS,
    "m^2": {f"{name}2": size**2 for name, size in _LENGTHS.items()},
    "m/s": {f"{name}/s": size for name, size in _LENGTHS.items()},
    "m/s^2": {f"{name}/s2": size for name, size in _LENGTHS.items()}
    | {"Gal": 1e-2, "mGal": 1e-5, "uGal": 1e-8},
    "1/s^2": {"1/s2": 1.0, "E": 1e-9, "Eotvos": 1e-9, "mE": 1e-12},
    "rad/s": {"rad/s": 1.0, "mrad/s": 1e-3, "urad/s": 1e-6, "deg/s": _DEGREE, "deg/h": _DEGREE / 3600},
    "T": {"T": 1.0, "mT": 1e-3, "uT": 1e-6, "nT": 1e-9, "G": 1e-4, "gauss": 1e-4, "mG": 1e-7},
    "rad": {"rad": 1.0, "mrad": 1e-3, "urad": 1e-6, "deg": _DEGREE, "arcsec": _DEGREE / 3600},
    "s": {"s": 1.0, "ms": 1e-3},
    "Pa": {"Pa": 1.0, "hPa": 100.0, "kPa": 1e3, "mbar": 100.0},
    "K": {"K": 1.0},
    "1": {"1": 1.0, "-": 1.0, "%": 0.01},
}
_RESPELLINGS = (
    (r"[\^*·.]", ""),
    (r"\s*s-1$", "/s"),
    (r"\s*s-2$|/s/s$", "/s2"),
    (r"^/", "1/"),
    (r"\s", ""),
    (r"met(er|re)s?", "m"),
    (r"^kilo", "k"),
    (r"(?<!arc)sec(onds?)?", "s"),
    (r"°|degrees?", "deg"),
    (r"eötvös", "eotvos"),
    (r"нтл", "nt"),
    (r"рад", "rad"),
    (r"град|гrad", "deg"),
)
_LETTERS = str.maketrans("μ−кмс", "u-kms")


def si_factor(unit: str, si_unit: str, where: str) -> float:
    """What turns values in `unit` into `si_unit`."""
    if (factor := _factor(unit, si_unit)) is None:
        raise InputError(
            f"{where}: the unit {unit!r} does not fit.", f"Use one of {', '.join(_FACTORS[si_unit])}."
        )
    return factor


def is_unit(unit: str, si_unit: str) -> bool:
    """Whether `unit` measures the same as `si_unit`."""
    return _factor(unit, si_unit) is not None


def _factor(unit: str, si_unit: str) -> float | None:
    if unit.strip().startswith("Mm"):  # in lower case it would pass for millimetres
        return None
    spelled = unicodedata.normalize("NFKC", unit[:200]).strip().lower().translate(_LETTERS)
    for pattern, replacement in _RESPELLINGS:
        spelled = re.sub(pattern, replacement, spelled)
    return ({name.lower(): size for name, size in _FACTORS[si_unit].items()} | {"": 1.0}).get(spelled)
