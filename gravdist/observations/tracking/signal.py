"""The way of a signal to or from a satellite, and the rates of the clocks at its ends."""

from dataclasses import dataclass

import numpy as np
from erfa import CMPS

from gravdist.arrays import Array, Indices, Times, dot, norm, unit
from gravdist.dynamics import Trajectory
from gravdist.earth.ephemerides import GM, body_position
from gravdist.earth.time import add_seconds, seconds_since
from gravdist.formats.tracking.measurements import RECEIVE, TRANSMIT
from gravdist.harmonics import GravityField
from gravdist.observations.tracking.stations import Site

LONGEST_LEG = 10.0
"""In s: to twice the distance of the Lagrange points."""

_J2 = 1.0826359e-3


@dataclass(frozen=True, eq=False)
class Path:
    """N signals in the GCRS: when they meet the satellite, its state then, and their ends on the ground."""

    times: Times
    position: Array
    velocity: Array
    sender: Array
    receiver: Array

    @classmethod
    def solve(cls, trajectory: Trajectory, site: Site, times: Times, tag: Indices, shift: Array) -> "Path":
        """Of signals whose moment `tag` falls `shift` seconds after `times`, the epochs of `site`."""
        way = (tag == TRANSMIT).astype(float) - (tag == RECEIVE)
        ground, rough = site.later(shift), trajectory.states(add_seconds(times, shift))[0]
        meeting = add_seconds(times, shift + way * np.minimum(norm(rough - ground) / CMPS, LONGEST_LEG))
        # Epochs have whole nanoseconds, so the rest of the light time is taken along the velocity.
        near, velocity = trajectory.states(meeting)
        position, bounce = near, shift
        for _ in range(2):
            bounce = shift + way * norm(position - ground) / CMPS
            position = near + velocity * (bounce - seconds_since(meeting, times))[:, None]
        sender = receiver = site.later(bounce)
        for _ in range(2):
            sender = site.later(bounce - norm(position - sender) / CMPS)
            receiver = site.later(bounce + norm(position - receiver) / CMPS)
        return cls(meeting, position, velocity, sender, receiver)

    def length(self, two_way: bool) -> Array:
        """In m, with the Earth's Shapiro delay: of the way down, or the mean of the ways up and down."""
        down = _leg(self.position, self.receiver)
        return (down + _leg(self.position, self.sender)) / 2 if two_way else down


def _leg(satellite: Array, station: Array) -> Array:
    distance = norm(satellite - station)
    return distance + shapiro_delay(satellite, station, distance)


def shapiro_delay(sender: Array, receiver: Array, distance: Array) -> Array:
    """What the Earth's mass adds to the `distance` between two geocentric positions, in m."""
    radii = norm(sender) + norm(receiver)
    return 2 * GravityField.gm / CMPS**2 * np.log((radii + distance) / (radii - distance))


def clock_lag(times: Times, position: Array, velocity: Array, pole: Array) -> Array:
    """1 − dτ/dt of a clock in the GCRS: from its speed, the Earth with J2, and the tides of Moon and Sun."""
    radius = norm(position)
    sine = dot(unit(position), unit(pole))
    potential = (
        GravityField.gm / radius * (1 - _J2 * (GravityField.radius / radius) ** 2 * (1.5 * sine**2 - 0.5))
    )
    for name in ("moon", "sun"):
        body = body_position(name, times)
        far = norm(body)
        potential += GM[name] * (1 / norm(body - position) - 1 / far - dot(position, body) / far**3)
    return (potential + dot(velocity, velocity) / 2) / CMPS**2
