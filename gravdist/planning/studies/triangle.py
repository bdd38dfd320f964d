"""How the forces deform a triangle of satellites, and what its telescopes must follow."""

from dataclasses import asdict

import erfa
import numpy as np
import xarray as xr

from gravdist.arrays import Times
from gravdist.dynamics import ForceSettings, Motion
from gravdist.dynamics.assembly import build_forces
from gravdist.earth.eop import check_covered
from gravdist.earth.ephemerides import body_position
from gravdist.earth.time import add_seconds, as_epoch, seconds_since
from gravdist.harmonics import egm96
from gravdist.messages import warn
from gravdist.planning import triangle
from gravdist.planning.budget import FIELD, GROUPS, acceleration_rms
from gravdist.planning.findings import Findings, Plot, Row, Table
from gravdist.planning.orbit import DAY, GM
from gravdist.planning.settings import TriangleStudy
from gravdist.planning.sweep import Sweep

TABLES = ("triangle",)
ALL = "all"
_GROUPS = [group for group in GROUPS if group != "drag"]  # the air ends far below the lowest triangle
_DEGREE = 12  # of the field and the ocean tides
_SAMPLES = 96  # a revolution, which finds extremes to 0.2 %
_FEWEST_SAMPLES = 400
_FIRST_TRIM = 90  # days, over which the drift is still small enough to be linear
_ARMS = ("1–2", "2–3", "3–1")


def study(settings: TriangleStudy, sweep: Sweep) -> Findings:
    ends = add_seconds(as_epoch(settings.start), np.array([0, DAY * settings.days]))
    body_position("sun", ends)  # refuses epochs beyond the ephemeris, before a cluster starts
    check_covered(ends)
    groups = [ALL, *_GROUPS]
    flights = dict(zip(groups, sweep.run(flight, groups, settings, description="Forces"), strict=True))
    rows = [figures(group, data, settings.radius) for group, data in flights.items()]
    whole = rows[0]
    answer = (
        f"In {settings.days:g} days the arms change by up to {whole['arm change [m]'] / 1e3:,.0f} km and "
        f"{whole['arm rate [m/s]']:.3g} m/s, the corners breathe by {whole['breathing [°]']:.3g}°, and the "
        f"pointing rotates by up to {whole['pointing rate [″/s]']:.3g} ″/s, with a point-ahead angle of "
        f"{flights[ALL]['point_ahead'].mean().item() * erfa.DR2AS:.3g}″."
    )
    if whole["breathing [°]"] > 1 and not settings.trim:
        warn("The satellites drift apart along the orbit. `trim` evens out their periods.")
    caption = "The largest departures from a rigid triangle, under all forces and under each one alone."
    return Findings("Triangle", answer, [Table("triangle", caption, rows)], _plots(flights, settings.radius))


def flight(group: str, settings: TriangleStudy) -> xr.Dataset:
    """The triangle's geometry under the central mass and one group of forces, or all."""
    times, motion = _times(settings), _motion(group, settings)
    angles = np.radians([settings.inclination, settings.ascending_node])
    states = triangle.starting_states(GM, settings.radius, *angles)
    if settings.trim:
        early = times[seconds_since(times, times[0]) <= _FIRST_TRIM * DAY]
        states = triangle.trimmed(motion, triangle.trimmed(motion, states, early), times)
    position, velocity = triangle.fly(motion, states, times)
    series = asdict(triangle.geometry(position, velocity))
    size = np.nan if group == ALL else acceleration_rms(motion, group, times, position[0], velocity[0])
    variables = {name: (("arm", "days"), values) for name, values in series.items()}
    return xr.Dataset({**variables, "acceleration": size}, {"days": seconds_since(times, times[0]) / DAY})


def figures(group: str, data: xr.Dataset, radius: float) -> Row:
    def largest(values: xr.DataArray) -> float:
        return float(np.abs(values).max())

    change = data["length"] - np.sqrt(3) * radius
    return {
        "force": group,
        "acceleration [m/s²]": data["acceleration"].item(),
        "arm change [m]": largest(change),
        "in first 2 days [m]": largest(change.interp(days=np.minimum(data["days"].values, 2))),
        "arm rate [m/s]": largest(data["rate"]),
        "breathing [°]": np.degrees(largest(data["corner"] - np.pi / 3)),
        "pointing rate [″/s]": erfa.DR2AS * largest(data["pointing_rate"]),
        "over the light time [″]": erfa.DR2AS * largest(data["pointing_rate"] * data["length"] / erfa.CMPS),
        "point-ahead change [″]": erfa.DR2AS * largest(data["point_ahead"] - data["point_ahead"][:, 0]),
    }


def _times(settings: TriangleStudy) -> Times:
    revolutions = settings.days * DAY * np.sqrt(GM / settings.radius**3) / (2 * np.pi)
    count = max(_FEWEST_SAMPLES, round(_SAMPLES * revolutions))
    return add_seconds(as_epoch(settings.start), np.linspace(0, settings.days * DAY, count + 1))


def _motion(group: str, settings: TriangleStudy) -> Motion:
    groups, field = _GROUPS if group == ALL else [group], egm96().to_degree(_DEGREE)
    names = tuple(name for each in groups for name in GROUPS[each])
    forces = build_forces(ForceSettings(enabled=names, ocean_tide_degree=_DEGREE), field, settings.spacecraft)
    return Motion.of(field if FIELD in groups else field.to_degree(0), forces, settings.integrator)


def _plots(flights: dict[str, xr.Dataset], radius: float) -> list[Plot]:
    whole, rigid = flights[ALL], np.sqrt(3) * radius

    def plot(caption: str, label: str, values: xr.DataArray, names: tuple[str, ...] = _ARMS) -> Plot:
        return Plot(
            caption, "days", label, {name: (whole["days"], values[k]) for k, name in enumerate(names)}
        )

    corners = ("at 1", "at 2", "at 3")
    return [
        plot(f"The arms, less {rigid / 1e3:,.0f} km.", "change, km", (whole["length"] - rigid) / 1e3),
        plot("The arms' rates.", "rate, m/s", whole["rate"]),
        plot("Breathing: the corners, less 60°.", "angle, °", whole["corner"] / erfa.DD2R - 60, corners),
        plot("The rotation of each arm against the vertical.", "″/s", erfa.DR2AS * whole["pointing_rate"]),
        plot("The point-ahead angle.", "angle, ″", erfa.DR2AS * whole["point_ahead"]),
        *(
            plot(f"The arms under one force: {g}.", "change, m", flights[g]["length"] - rigid)
            for g in _GROUPS
        ),
    ]
