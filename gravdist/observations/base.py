"""What every observable declares: its settings, its inputs, and the equations of one arc."""

import hashlib
from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, get_args

import numpy as np
from pydantic import Field, PositiveFloat

from gravdist.arrays import Array, Times, rotate
from gravdist.dynamics import Force, Spacecraft, total_acceleration
from gravdist.earth.epochs import Epochs
from gravdist.estimation import ArcEquations
from gravdist.estimation.components import ChannelPolicy
from gravdist.formats.grace.distribution import Level1b
from gravdist.formats.grace.screening import Screening
from gravdist.harmonics import GravityField, Layout
from gravdist.observations.series import CHUNK, TICK, Series, Span, cut_arcs, cut_chunks
from gravdist.settings import Settings
from gravdist.usercode import is_built_in

TRACK_POINTS = 12

USER_KINDS: dict[str, type["Observable"]] = {}
"""Observables defined outside gravdist, by the `kind` that a config names them with."""


@dataclass(frozen=True)
class Input:
    """Files that hold one series: `Input(key, files, kind, needs, extras)`.

    `key` is the setting that names the `files`, and `kind` what to pick from an archive. The series must have
    one of the variables `needs`, and keeps those of `extras` that it has.
    """

    key: str  # of the setting that names them
    files: Sequence[str]
    kind: str  # in `schema.KINDS`
    needs: Sequence[str]  # any one of these variables
    extras: Sequence[str] = ()  # used where the files have them
    product: Level1b | None = None  # to be picked, where `files` are a mission's archives or their folders
    screening: Screening | None = None
    level1b_step: int = 1  # s: of a Level-1B product, one epoch in so many seconds is read


@dataclass(frozen=True)
class Apriori:
    """The field of a pass in its two parts, and what the first of them and the forces have given so far."""

    reference: GravityField
    correction: GravityField | None
    memo: dict[str, Array]


@dataclass(frozen=True)
class Background:
    """What the observations are compared with, and what is solved for."""

    field: GravityField
    forces: Sequence[Force]
    layout: Layout
    fast_path: bool = True
    arc: Span | None = None  # the whole arc, where the equations are those of one of its linked chunks
    apriori: Apriori | None = None
    is_calm: bool = False  # of the process noise, only what adds up over an arc counts

    def modelled(self, evaluate: Callable[[GravityField, Sequence[Force]], Array], *key: np.ndarray) -> Array:
        """`evaluate(field, forces)`, which is linear in both. `key` is all else that it depends on.

        The part of the reference field and the forces is computed only in the first pass.
        """
        if self.apriori is None:
            return evaluate(self.field, self.forces)
        memo, correction = self.apriori.memo, self.apriori.correction
        if (name := hashlib.sha1(b"".join(each.tobytes() for each in key)).hexdigest()) not in memo:
            memo[name] = evaluate(self.apriori.reference, self.forces)
        return memo[name] + (0.0 if correction is None else evaluate(correction, ()))

    def own(self, span: Span) -> Span:
        """Where the samples of a chunk lie: the epoch at its end belongs to the next one."""
        return span if self.arc is None or span.end == self.arc.end else Span(span.start, span.end - TICK)

    def acceleration(self, times: Times, position: Array) -> Array:
        """Of the field and all forces (N, 3) in m/s², on bodies at rest at ITRS positions; in ITRS axes."""
        epochs = Epochs(times)
        inertial = total_acceleration(
            self.forces, epochs, *epochs.to_gcrs(position, np.zeros(position.shape))
        )
        return self.field.acceleration(position) + rotate(epochs.rotation, inertial)

    def band(self, position: Array) -> float:
        """The highest frequency in Hz that the unknowns cause on a near-circular orbit through `position`."""
        mean_motion = np.sqrt(self.field.gm / np.linalg.norm(position[len(position) // 2]) ** 3)
        return float(self.layout.max_degree * mean_motion / (2 * np.pi))


class Observable(Settings):
    """One group of observations, with one variance component."""

    kind: str
    name: str = ""
    """What reports call this group. Default: its kind."""
    sigma: PositiveFloat | None = None
    """Standard deviation of white noise, in SI units. Without it the noise is estimated."""
    noise: Literal["coloured", "white"] = "coloured"
    """What is estimated when there is no `sigma`: the whole spectrum, or one level."""
    arc_minutes: float | None = Field(None, ge=1, le=1440)
    """Length of an arc. Default: 30, or a day if `linked`. Arcs also end at gaps and with their batch."""
    max_gap: PositiveFloat = 120.0
    """Longest gap in seconds, in any input, that an arc goes across. Three samples may always be missing."""
    outlier_threshold: float = Field(7.0, ge=0)
    """Spikes of this many robust standard deviations are left out. 0 keeps every sample."""
    weigh_arcs: bool = True
    """Give arcs whose residuals are unusually large a lower weight."""

    @classmethod
    def __pydantic_init_subclass__(cls, **_: Any) -> None:
        if not is_built_in(cls) and "kind" in cls.__annotations__:
            USER_KINDS.update(dict.fromkeys(get_args(cls.model_fields["kind"].annotation), cls))

    @abstractmethod
    def inputs(self) -> dict[str, Input]:
        """Each `Input` by role. The first has the observations, and the others must cover it in time."""

    @abstractmethod
    def equations(
        self, data: Mapping[str, Series], span: Span, background: Background
    ) -> ArcEquations | None:
        """The equations of the arc `span` in a batch of `data`; None if it is too short.

        `background.field` is the field to subtract, and `background.acceleration` adds the forces to it.
        A bad arc raises `InputError`.
        """

    def units(self, channel: str) -> str:
        """Of the residuals of a channel."""
        return "SI"

    def stated_sigmas(self) -> dict[str, float]:
        """By channel name."""
        return {self.kind: self.sigma} if self.sigma else {}

    def channel_policy(
        self, channel: str, scatter: float, step: float, rescale: bool, is_alone: bool
    ) -> ChannelPolicy:
        """`scatter` is the robust standard deviation of the white noise, sampled every `step` seconds.

        `rescale` corrects stated sigmas from the residuals. A group `is_alone` if the solution has no other.
        """
        if stated := self.stated_sigmas().get(channel):
            return ChannelPolicy(stated, "level" if rescale else "nothing")
        return ChannelPolicy(None, "spectrum" if self.noise == "coloured" else "level")

    def first_process_noise(self) -> dict[str, float]:
        """The amplitude of each component, as stated or to start its estimation from."""
        return {}

    def alike_process_noise(self) -> dict[str, str]:
        """As `NoisePolicy.alike`."""
        return {}

    @property
    def estimates_process_noise(self) -> bool:
        return False

    @property
    def is_linked(self) -> bool:
        return False

    @property
    def chunk_seconds(self) -> float:
        """The length of the unit of work: a linked chunk, or else a whole arc."""
        return CHUNK if self.is_linked or self.arc_minutes is None else 60 * self.arc_minutes

    def cut(
        self, data: Mapping[str, Series], batch: Span, origin: np.datetime64
    ) -> list[tuple[Span, Span | None]]:
        """The arcs of a batch, or their linked chunks each with its arc. Lengths count from `origin`."""
        first, *others = data.values()
        observed = first.within(batch)
        if not self.is_linked:
            return [
                (arc, None) for arc in cut_arcs(observed, others, origin, self.chunk_seconds, self.max_gap)
            ]
        # Only a gap in what the equations of motion need ends an arc.
        length, bridged = 60 * (self.arc_minutes or np.inf), "position" not in observed.values
        arcs = cut_arcs(observed, others, origin, length, self.max_gap, bridged)
        return [(chunk, arc) for arc in arcs for chunk in cut_chunks(arc, observed, origin, self.max_gap)]

    def check(self, data: Mapping[str, Series], background: Background) -> None:
        """Refuse a batch that is wrong as a whole, which no setting allows to be skipped."""

    def modelled_spacecraft(self) -> Spacecraft | None:
        """The body that surface forces are modelled on, if any."""
        return None

    @property
    def is_coloured(self) -> bool:
        return self.sigma is None and self.noise == "coloured"


def thinned_track(position: Array) -> Array:
    return position[:: -(-len(position) // TRACK_POINTS)]
