"""Bring the leap seconds, Earth orientation and space weather up to date, in the user's cache."""

import io
from datetime import UTC, datetime

import astropy_iers_data
import numpy as np

from gravdist.data.dated import WEATHER, iers_table, reach, updated_file, weather_table
from gravdist.earth.eop import check_bulletin_a
from gravdist.earth.time import parse_leap_seconds
from gravdist.errors import InputError
from gravdist.formats.access.locations import expand_one
from gravdist.formats.access.source import open_source
from gravdist.formats.models.space_weather import read_space_weather
from gravdist.messages import say
from gravdist.store.files import write_bytes

PUBLIC_SOURCES = (
    astropy_iers_data.IERS_LEAP_SECOND_URL,
    astropy_iers_data.IERS_A_URL,
    "https://celestrak.org/SpaceData/SW-All.csv",
)


def update_tables(leap_seconds: str | None, earth_orientation: str | None, space_weather: str | None) -> None:
    """From these files or URLs; if none is given, all from their public sources. New processes use them."""
    if not (leap_seconds or earth_orientation or space_weather):
        leap_seconds, earth_orientation, space_weather = PUBLIC_SOURCES
    leaps = iers_table("leap-seconds")
    if leap_seconds:
        leaps = max(leaps, _update_leap_seconds(leap_seconds), key=reach)
    if earth_orientation:
        _update_earth_orientation(earth_orientation, leaps)
    if space_weather:
        _update_space_weather(space_weather)


def _update_leap_seconds(location: str) -> str:
    text, known = _text(location), parse_leap_seconds(iers_table("leap-seconds"))
    try:
        starts, offsets, expiry = parse_leap_seconds(text)
        if expiry > known[2] and not np.array_equal(offsets[: len(known[1])], known[1]):
            raise ValueError("earlier leap seconds are missing")
        if (np.diff(starts) <= np.timedelta64(0)).any():
            raise ValueError("its dates are out of order")
    except ValueError as error:
        raise _unusable(location, error, "Leap_Second.dat") from None
    is_newer = bool(expiry > known[2])
    _keep("leap-seconds", text.encode(), is_newer, location, "The leap seconds are known to", expiry)
    return text


def _update_earth_orientation(location: str, leap_seconds: str) -> None:
    text = _text(location)
    try:
        measured = check_bulletin_a(text, parse_leap_seconds(leap_seconds)[0])
    except ValueError as error:
        raise _unusable(location, error, "finals2000A.all") from None
    is_newer = reach(text) > reach(iers_table("bulletin-a"))
    _keep("bulletin-a", text.encode(), is_newer, location, "The Earth orientation is measured to", measured)


def _update_space_weather(location: str) -> None:
    """The file continues the table in use. Days from today on are predictions, and are left out."""
    (first_day, flux, ap), known = read_space_weather(location), weather_table()
    origin = np.datetime64(str(known["first_day"]), "D")
    start = int((first_day - origin).astype(int))
    if start > len(known["ap"]):
        raise InputError(
            f"{location} begins on {first_day}, but our table ends on {origin + len(known['ap']) - 1}.",
            "Use SW-All.csv, which leaves no gap.",
        )
    days = int((np.datetime64(datetime.now(UTC).date()) - origin).astype(int))
    flux, ap = (
        np.concatenate([known[name][: max(start, 0)], values[max(-start, 0) :]])[:days]
        for name, values in (("flux", flux), ("ap", ap))
    )
    np.savez_compressed(content := io.BytesIO(), first_day=known["first_day"], flux=flux, ap=ap)
    is_newer, end = len(ap) > len(known["ap"]), origin + len(ap) - 1
    _keep(WEATHER, content.getvalue(), is_newer, location, "The space weather reaches to", end)


def _text(location: str) -> str:
    return "".join(line for _, line in open_source(expand_one(location)).lines())


def _unusable(location: str, error: ValueError, name: str) -> InputError:
    return InputError(f"{location} cannot be used: {error}.", f"Use {name} as the IERS publishes it.")


def _keep(name: str, content: bytes, is_newer: bool, location: str, words: str, end: np.datetime64) -> None:
    if not is_newer:
        say(f"{location} is no newer than the table in use, which stays.")
        return
    write_bytes(str(updated_file(name)), content)
    say(f"{words} {end.astype('datetime64[D]')}: {updated_file(name)}")
