"""What a fit knows beside its measurements: forces, stations, the first guess and the reference orbit."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from gravdist.arrays import Array, Times
from gravdist.dynamics import Motion, Trajectory, propagate
from gravdist.dynamics.assembly import build_motion
from gravdist.earth.time import add_seconds, as_epoch, format_epoch, format_span, seconds_since
from gravdist.errors import InputError
from gravdist.formats.tracking.measurements import tracking_table
from gravdist.interpolation import interpolate
from gravdist.messages import warn
from gravdist.navigation.settings import OrbitFitConfig
from gravdist.navigation.tracking_settings import SimulatedObservations
from gravdist.observations.tracking.batch import fit_batch
from gravdist.observations.tracking.ground import Tracking
from gravdist.observations.tracking.positions import ObservedPositions
from gravdist.observations.tracking.reading import with_source
from gravdist.observations.tracking.stations import Network

_FARTHEST_EPOCH = 30  # days between a known state and the measurements
_GREEN = 532e-9


@dataclass(frozen=True, eq=False)
class FitSetup:
    config: OrbitFitConfig
    network: Network
    orbits: Mapping[str, ObservedPositions]
    """Those of "initial" and "reference" that are given as files."""

    def motion(self, times: Times) -> Motion:
        config, span = self.config, (times.min(), times.max())
        return build_motion(config.forces, config.spacecraft, span, config.integrator, config.accelerometer)

    def trajectory(self, key: str, times: Times, otherwise: ObservedPositions | None = None) -> Trajectory:
        """Of the section `key` over `times` and a minute more, from its state or its nearest positions."""
        known, span = getattr(self.config, key), np.array([times.min(), times.max()])
        positions = self.orbits.get(key) if known else otherwise
        given = positions and positions.nearest(span[0])
        epochs = given.times if given else np.array([as_epoch(known.epoch)])
        if (
            max(seconds_since(span[0], epochs[0]), seconds_since(epochs[0], span[1]))
            > 86_400 * _FARTHEST_EPOCH
        ):
            raise InputError(
                f"[{key}] is of {format_epoch(epochs[0])}, but the measurements are of {format_span(span)}.",
                f"Check that the files are of the right day; they may differ by {_FARTHEST_EPOCH} days.",
            )
        ends = np.append(add_seconds(span, [-60, 60]), epochs)
        motion = self.motion(ends)
        if given:
            state = fit_batch(motion, epochs[0], given.first_state(motion), [given]).state
        else:
            state = np.array([known.position, known.velocity])
        return propagate(motion, epochs[0], state[0], state[1], ends)

    def reference_states(self, times: Times) -> Array | None:
        """(N, 6) in the GCRS; NaN where the files have no orbit."""
        if (orbit := self.orbits.get("reference")) is None:
            return (
                np.hstack(self.trajectory("reference", times).states(times))
                if self.config.reference
                else None
            )
        samples, wanted = seconds_since(orbit.times, times[0]), seconds_since(times, times[0])
        states = np.hstack([interpolate(samples, orbit.position, wanted, 10, rate) for rate in (False, True)])
        gaps = np.diff(samples, prepend=-np.inf, append=np.inf)[np.searchsorted(samples, wanted)]
        covered = (gaps <= 2 * np.median(np.diff(samples))) | np.isin(wanted, samples)
        return np.where(covered[:, None], states, np.nan)

    def simulated(self, source: SimulatedObservations, number: int) -> Iterator[Tracking]:
        """Tracking of the reference orbit with white noise, which `number` keeps apart between sections."""
        times = add_seconds(as_epoch(source.start), np.arange(0, 3600 * source.hours + 1e-6, source.step))
        truth, random = self.trajectory("reference", times), np.random.default_rng([source.seed, number])
        for name in dict.fromkeys(source.stations):
            self.network.require(name, "observations.stations")
            for kind in dict.fromkeys(source.measure):
                table = tracking_table(
                    times, name, kind, 0.0, wavelength=_GREEN if "laser" in kind else np.nan
                )
                (planned,) = source.tracking(with_source(table, "the simulation"), self.network)
                if not (visible := planned.elevation(truth) >= np.radians(source.min_elevation)).any():
                    warn(
                        f"{name} never has the satellite above {source.min_elevation:g}° "
                        f"from {format_span(times)}."
                    )
                    continue
                seen = planned.subset(visible)
                values = seen.compute(truth)[1] + random.normal(0, seen.sigma, len(seen.times))
                yield replace(seen, table=seen.table.assign(value=seen.table["value"].copy(data=values)))
