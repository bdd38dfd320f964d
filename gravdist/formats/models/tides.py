"""Ocean and atmospheric tides in any of three layouts, with the faults of published files put right."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gravdist.earth.tide_potential import doodson_multipliers, potential_amplitudes
from gravdist.errors import InputError
from gravdist.formats.access.locations import expand, filesystem
from gravdist.formats.access.source import open_source
from gravdist.formats.grace.header import find_header
from gravdist.formats.models.aod1b import read_aod1b_tides
from gravdist.formats.models.graz_tides import FILE_LIST, graz_files, read_graz_tides
from gravdist.formats.models.tide_tables import read_prograde_tides
from gravdist.formats.models.waves import Waves
from gravdist.messages import warn

_M2 = (-39.0 - 47.1j) * 1e-11  # C⁺ − iS⁺ of degree and order 2, in which ocean models agree within 5 %


def tide_files(locations: Sequence[str]) -> list[str]:
    """All files of the model that `locations` name. A folder stands for the files in it."""
    files = []
    for location in expand(list(locations)):
        system, path = filesystem(location)
        files += expand(f"{location.rstrip('/')}/*") if system.isdir(path) else [location]
    lists = [file for file in files if FILE_LIST in file.rpartition("/")[2]]
    if len(lists) > 1:
        raise InputError(f"{lists[0]} and {lists[1]} are two tide models.", "Name one of these lists.")
    return graz_files(lists[0]) if lists else files


def read_ocean_tides(location: str, max_degree: int) -> Waves:
    """An ocean tide model up to `max_degree` at most."""
    waves = _read_tides([location], max_degree)
    if (size := _size_of_m2(waves)) is not None:
        power = round(np.log10(max(abs(size), 1e-30)))
        if power and abs(size / 10.0**power - 1) < 0.1:
            warn(
                f"{location}: M2 is {10.0**power:g} times its known size, so the header's unit must be "
                "wrong. All waves are divided by that factor."
            )
            waves = replace(waves, c=waves.c / 10.0**power, s=waves.s / 10.0**power)
        elif abs(size - 1) > 0.2:
            warn(
                f"{location}: M2 has {abs(size):.2g} times the amplitude of the real ocean's, and a phase "
                f"{np.degrees(np.angle(size)):.0f}° from it. Check that this is a model of ocean tides."
            )
    # The waves of 18.6 and 9.3 years are in equilibrium, so C20 has the sign of the potential.
    is_nodal = ~np.delete(waves.multipliers, 4, axis=1).any(axis=1)
    is_inverted = is_nodal & (waves.c[:, 2, 0].real * potential_amplitudes(waves.multipliers) < 0)
    if is_inverted.any():
        warn(
            f"{location}: the waves 055.565 and 055.575 oppose the equilibrium tide. Their sign is reversed."
        )
        waves.c[is_inverted] *= -1
        waves.s[is_inverted] *= -1
    return waves


def read_atmospheric_tides(locations: Sequence[str], max_degree: int) -> Waves:
    """A model of the tides in surface pressure up to `max_degree` at most."""
    waves = _read_tides(locations, max_degree)
    if abs((_size_of_m2(waves) or 0) - 1) < 0.2:
        raise InputError(
            f"{locations[0]} has the M2 of the ocean, so it is no model of atmospheric tides.",
            "Name it as ocean_tide_file in [forces].",
        )
    return waves


def _read_tides(locations: Sequence[str], max_degree: int) -> Waves:
    first, *others = files = tide_files(locations)
    source = open_source(first)
    if FILE_LIST in source.filename:
        return read_graz_tides(first, max_degree)
    if find_header(source):
        return read_aod1b_tides(files, max_degree)
    if "end_of_head" in source.head:
        raise source.error(
            "one ICGEM file is not a whole tide model.", f"Name the model's *_{FILE_LIST}.txt, or its folder."
        )
    if others:
        raise InputError(f"{first} and {others[0]} are not one tide model.", "Name one file.")
    return Waves.of_prograde(*read_prograde_tides(first, max_degree))


def _size_of_m2(waves: Waves) -> complex | None:
    """The prograde M2 of degree and order 2 over that of the real ocean, if the model has it."""
    rows = np.flatnonzero((waves.multipliers == doodson_multipliers("255.555")).all(axis=1))
    return complex(waves.c[rows[0], 2, 2] - 1j * waves.s[rows[0], 2, 2]) / 2 / _M2 if len(rows) else None
