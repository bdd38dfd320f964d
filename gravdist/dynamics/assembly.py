"""From the [forces] section of a config to the forces themselves, with the user's files read."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
import xarray as xr

from gravdist.arrays import Array, Times
from gravdist.dynamics import Force, ForceSettings, IntegratorSettings, Motion, OrbitForceSettings, Spacecraft
from gravdist.dynamics.dealiasing import dealiasing_force, read_dealiasing
from gravdist.dynamics.forces.accelerometer import LONGEST_GAP, Accelerometer
from gravdist.dynamics.forces.drag import Drag
from gravdist.dynamics.forces.earth_radiation import EarthRadiation
from gravdist.dynamics.forces.ocean_tides import AtmosphericTides, OceanTides, TideModel
from gravdist.dynamics.forces.pole_tides import OceanPoleTide, PoleTide, ocean_pole_patterns
from gravdist.dynamics.forces.radiation_pressure import RadiationPressure
from gravdist.dynamics.forces.relativity import Relativity
from gravdist.dynamics.forces.sampled_field import SampledField
from gravdist.dynamics.forces.solid_tides import SolidTides
from gravdist.dynamics.forces.third_bodies import Planets, ThirdBodies
from gravdist.dynamics.settings import SURFACE_FORCES, AccelerometerSettings
from gravdist.dynamics.space_weather import SpaceWeather, SteadyWeather
from gravdist.dynamics.varying import VaryingField
from gravdist.earth.time import DAY, as_times, format_epoch
from gravdist.errors import InputError, suggest
from gravdist.formats import FieldModel, expand, load_model, merge, read_pieces
from gravdist.formats.models.space_weather import read_space_weather
from gravdist.formats.models.tide_tables import read_ocean_pole_tide
from gravdist.formats.models.tides import read_atmospheric_tides, read_ocean_tides, tide_files
from gravdist.harmonics import GravityField
from gravdist.messages import recorded_warnings, repeat_warnings, warn
from gravdist.schema import require
from gravdist.settings import BUNDLED_FIELDS, spelling
from gravdist.store import file_identity, fingerprint

TimeLimits = tuple[np.datetime64, np.datetime64]

DEFAULT_DEGREE = 120
_OCEAN_POLE_DEGREE = 180
_FIELD_FORCES = (
    "solid_tides",
    "ocean_tides",
    "atmospheric_tides",
    "pole_tide",
    "ocean_pole_tide",
    "dealiasing",
)


def build_forces(
    settings: ForceSettings,
    field: GravityField,
    spacecraft: Spacecraft | None = None,
    span: TimeLimits | None = None,
    dealiasing: xr.Dataset | None = None,
) -> list[Force]:
    """Every force but the static field, which gives the tide system. Long series are read for `span` only.

    `dealiasing` holds the content of `dealiasing_files`, if the caller has read them already.
    """

    def craft() -> Spacecraft:
        if spacecraft is None:
            raise InputError(
                "Drag and radiation are enabled under [forces], but no spacecraft is described.",
                "Add a spacecraft with its mass and area, or take these forces out of `enabled`.",
            )
        return spacecraft

    makers: dict[str, Callable[[], Force]] = {
        "sun": lambda: ThirdBodies("sun", ("sun",)),
        "moon": lambda: ThirdBodies("moon", ("moon",)),
        "planets": Planets,
        "solid_tides": lambda: _solid_tides(field),
        "ocean_tides": lambda: _ocean_tides(settings),
        "atmospheric_tides": lambda: _atmospheric_tides(settings),
        "pole_tide": PoleTide,
        "ocean_pole_tide": lambda: _ocean_pole_tide(settings.ocean_pole_tide_file),
        "relativity": Relativity,
        "dealiasing": lambda: dealiasing_force(
            read_dealiasing(settings, span) if dealiasing is None else dealiasing
        ),
        "drag": lambda: Drag(craft(), _weather(settings)),
        "radiation_pressure": lambda: RadiationPressure(craft()),
        "earth_radiation": lambda: EarthRadiation(craft()),
    }
    return [*(makers[name]() for name in settings.names(spacecraft is not None)), *settings.custom]


def force_as_field(name: str, settings: OrbitForceSettings, epoch: np.datetime64) -> GravityField:
    """The coefficients of one force at `epoch`, cut or padded to `settings.max_degree` if that is given."""
    if (name := spelling(name, _FIELD_FORCES)) not in _FIELD_FORCES:
        cause = f"'{name}' is no force that has Stokes coefficients."
        raise InputError(cause, suggest(str(name), _FIELD_FORCES))
    degree, alone = settings.max_degree, {"enabled": (name,), "disabled": (), "custom": ()}
    changes: dict[str, Any] = alone | ({"disabled": ("atmospheric_tides",)} if name == "dealiasing" else {})
    if degree is not None and "ocean_tide_degree" not in settings.model_fields_set:
        changes["ocean_tide_degree"] = max(degree, 2)
    if name in ("atmospheric_tides", "dealiasing") and not getattr(
        settings, key := f"{name.removesuffix('s')}_files"
    ):
        raise InputError(f"There is no bundled model for {name}.", f"Give {key}.")
    static = gravity_model(settings.model_copy(update={"max_degree": 0})).static
    (force,) = build_forces(settings.model_copy(update=changes), static, span=(epoch, epoch))
    assert isinstance(force, VaryingField)
    field = force.at(epoch)
    return field if degree is None else field.to_degree(degree)


def require_whole_field(field: GravityField, name: str) -> None:
    field.require_earth(name)
    if abs(field.c[0, 0] - 1) > 1e-3:
        raise InputError(
            f"{name} has C00 = {field.c[0, 0]:g}, so it is no whole field.",
            "Name a full gravity model, not a difference or a dealiasing product.",
        )


def build_motion(
    settings: OrbitForceSettings,
    spacecraft: Spacecraft | None,
    span: TimeLimits,
    integrator: IntegratorSettings | None = None,
    accelerometer: AccelerometerSettings | None = None,
) -> Motion:
    """The whole equation of motion for `span`, with the field's own changes in time."""
    if accelerometer is not None:
        settings = settings.model_copy(update={"disabled": settings.disabled + SURFACE_FORCES})
    model = gravity_model(settings)
    field = model.at(span[0])
    require_whole_field(field, settings.gravity)
    forces = build_forces(settings, field, spacecraft, span)
    if model.is_time_variable:
        forces.append(_field_changes(model, field, span))
    if accelerometer is not None:
        readings = _series_in(span, accelerometer.files, "accelerometer", "acceleration")
        attitude = _series_in(span, accelerometer.attitude, "attitude", "quaternion")
        forces.append(Accelerometer(*readings, *attitude, accelerometer.scale + accelerometer.bias))
    return Motion.of(field, forces, integrator)


def force_inputs(settings: OrbitForceSettings, accelerometer: AccelerometerSettings | None) -> list[Any]:
    """What changes when one of the files does: for the fingerprint of a checkpoint."""
    gravity = None if settings.gravity in BUNDLED_FIELDS else settings.gravity
    measured = accelerometer.files + accelerometer.attitude if accelerometer else ()
    return identities([*filter(None, [gravity]), *model_files(settings), *measured])


def model_files(settings: ForceSettings) -> list[str]:
    """The user's files of all forces, with every part of a tide model."""
    tides = filter(None, [[*filter(None, [settings.ocean_tide_file])], settings.atmospheric_tide_files])
    tables = filter(None, [settings.ocean_pole_tide_file, settings.space_weather_file])
    return [*(file for model in tides for file in tide_files(model)), *tables, *settings.dealiasing_files]


def identities(locations: list[str]) -> list[Any]:
    return [file_identity(file) for location in locations for file in expand(location)]


def gravity_model(settings: OrbitForceSettings) -> FieldModel:
    is_bundled = settings.gravity in BUNDLED_FIELDS
    model: FieldModel = load_model(settings.gravity) if is_bundled else _read(load_model, settings.gravity)
    if settings.max_degree is None or settings.gravity == "normal":
        wanted = DEFAULT_DEGREE if settings.max_degree is None else settings.max_degree
        return model.to_degree(min(wanted, model.max_degree))
    return model.to_degree(settings.max_degree)


def _read(reader: Callable[..., Any], *arguments: Any, files: list[str] | None = None) -> Any:
    """`reader(*arguments)`, which a process does once for as long as the `files` stay the same.

    They default to those that the first argument names.
    """
    value, warnings = _remembered(reader, arguments, fingerprint(identities(files or [arguments[0]])))
    repeat_warnings(warnings)
    return value


@lru_cache(maxsize=8)
def _remembered(
    reader: Callable[..., Any], arguments: tuple[Any, ...], _identity: str
) -> tuple[Any, list[str]]:
    with recorded_warnings(hold=True) as warnings:
        return reader(*arguments), warnings


def _solid_tides(field: GravityField) -> SolidTides:
    if field.tide_system != "unknown":
        return SolidTides(field.tide_system)
    message = f"{field.name or 'The field'} does not state its tide system. The tides take it as tide-free."
    warn(message)
    return SolidTides("tide_free")


def _ocean_tides(settings: ForceSettings) -> OceanTides:
    file, degree, minor = settings.ocean_tide_file, settings.ocean_tide_degree, settings.minor_tides
    model = _read(_ocean_model, file, degree, minor, files=tide_files([file])) if file else None
    return OceanTides(degree, model, minor)


def _ocean_model(location: str, degree: int, minor: bool) -> TideModel:
    return TideModel.of(read_ocean_tides(location, degree), degree, minor)


def _atmospheric_tides(settings: ForceSettings) -> AtmosphericTides:
    files, degree = settings.atmospheric_tide_files, settings.ocean_tide_degree
    return AtmosphericTides(degree, _read(_atmospheric_model, files, degree, files=tide_files(files)))


def _atmospheric_model(locations: tuple[str, ...], degree: int) -> TideModel:
    """The Sun's heat drives these tides, so no minor waves can be inferred from the potential."""
    waves = read_atmospheric_tides(locations, degree)
    return TideModel.of(waves, degree, minor=waves.admittance is not None)


def _ocean_pole_tide(file: str | None) -> OceanPoleTide:
    if file is None:
        return OceanPoleTide()
    return OceanPoleTide(ocean_pole_patterns(*_read(read_ocean_pole_tide, file, _OCEAN_POLE_DEGREE)))


def _weather(settings: ForceSettings) -> SpaceWeather | SteadyWeather | None:
    if settings.solar_flux is not None:
        return SteadyWeather(settings.solar_flux, settings.geomagnetic_index)
    if settings.space_weather_file is None:
        return None
    first_day, flux, ap = _read(read_space_weather, settings.space_weather_file)
    return SpaceWeather(first_day, flux, ap, settings.space_weather_file)


def _series_in(span: TimeLimits, locations: tuple[str, ...], kind: str, variable: str) -> tuple[Times, Array]:
    """The valid samples in and just around `span`."""
    first, last = span[0] - 2 * LONGEST_GAP, span[1] + 2 * LONGEST_GAP
    extents = {
        file: _extent(file, kind, fingerprint(file_identity(file))) for file in expand(list(locations))
    }
    files = [file for file, (start, end) in extents.items() if start <= last and end >= first]
    pieces = (piece.sel(time=slice(first, last)) for file in files for piece in read_pieces(file, kind))
    if not (held := [piece for piece in pieces if piece.sizes["time"]]):
        cause = f"The {kind} data do not cover {format_epoch(span[0])}."
        raise InputError(cause, "Add the missing files or shorten the run.")
    require(held[0], variable, files[0])
    values = merge(held)[variable].dropna("time")
    return values["time"].values, values.values


@lru_cache(maxsize=4096)
def _extent(file: str, kind: str, _identity: str) -> TimeLimits:
    ends = np.array([piece["time"].values[[0, -1]] for piece in read_pieces(file, kind)])
    return ends.min(), ends.max()


def _field_changes(model: FieldModel, field: GravityField, span: TimeLimits) -> SampledField:
    """The trends and periodic terms since `field`, sampled daily."""
    times = as_times(span[0]) + DAY * np.arange((span[1] - span[0]) // DAY + 2)
    model = model.to_degree(int(model.terms["n"].max()))
    changes = [model.at(time) - field for time in times]
    c, s = np.array([change.c for change in changes]), np.array([change.s for change in changes])
    return SampledField("field_changes", times, c, s, field.gm, field.radius, DAY)
