"""Gather the coefficient lines of a model file, and check that all of them have arrived."""

from array import array
from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np
from scipy.special import gammaln

from gravdist.arrays import Array, Indices, Mask
from gravdist.earth.time import MJD_ZERO
from gravdist.errors import InputError
from gravdist.formats.access.source import Source
from gravdist.formats.access.text import ends_in_cut_number, separated
from gravdist.formats.fields.model import CONSTANT, TERM, TRIANGLES, FieldModel
from gravdist.harmonics import MAX_DEGREE, GravityField
from gravdist.harmonics.field import PERMANENT_C20

_TIDE_FREE_C20, _C20_RANGE = -4.841653e-4, 1e-9


@cache
def stamp_day(stamp: str) -> float:
    """The MJD of yyyymmdd or yyyymmdd.hhmm. Raises ValueError."""
    date, _, clock = stamp.partition(".")
    if len(date) != 8 or not (date + clock).isdigit():
        raise ValueError(stamp)
    clock = clock.ljust(4, "0")
    days = np.datetime64(f"{date[:4]}-{date[4:6]}-{date[6:]}") - MJD_ZERO.astype("datetime64[D]")
    return float(days.astype(int)) + int(clock[:2]) / 24 + int(clock[2:4]) / 1440


class Terms:
    """Collects the coefficient lines of one file."""

    def __init__(self, source: Source) -> None:
        self._source = source
        self._rows = array("d")

    def lines(self) -> Iterator[tuple[int, str]]:
        """The lines of the file, which is refused if it ends in the middle of one."""
        tail: list[str] = []
        for first, lines in self._source.blocks():
            tail = (tail + lines[-20:])[-20:]
            yield from enumerate(lines, first)
        alike = [separated(text) for text in tail if text.split()[:1] == tail[-1].split()[:1]]
        unended = len(alike) > 1 and alike[-1][-1].strip()
        if ends_in_cut_number(alike) or (unended and len(alike[-1].split()) < len(alike[-2].split())):
            raise self._source.cut_off("its last line is incomplete")

    def add(
        self,
        line: int,
        values: list[float],
        shape: int = CONSTANT,
        origin: float = np.nan,
        end: float = np.inf,
        period: float = 1.0,
    ) -> None:
        """`values` are n, m, C, S and perhaps two sigmas. A constant without an origin is static."""
        if len(values) not in (4, 6) or period <= 0:
            raise ValueError(values)
        self._rows.extend((*values, *(0.0,) * (6 - len(values)), shape, origin, end, period, line))

    def add_static(self, first_line: int, values: Array) -> None:
        """Successive lines of n, m, C, S and two sigmas."""
        timing = np.broadcast_to([CONSTANT, np.nan, np.inf, 1.0], (len(values), 4))
        self._rows.frombytes(np.column_stack([values, timing, first_line + np.arange(len(values))]).tobytes())

    def model(
        self, max_degree: int | None, normalised: bool = True, holds_rates: bool = False, **constants: Any
    ) -> FieldModel:
        """The model, if all of it has arrived. `constants` are those of GravityField."""
        terms = np.frombuffer(self._rows, TERM)
        if not len(terms):
            raise self._source.cut_off("it holds no coefficients")
        degree = self._check_range(terms, max_degree)
        n, m = terms["n"].astype(int), terms["m"].astype(int)
        constant = terms["shape"] == CONSTANT
        self._check_unique(terms)
        self._check_complete(n[constant], m[constant], degree)
        if not normalised:
            _normalise(terms, n, m)
        elif 1.08e-3 < -terms["c"][constant & (n == 2) & (m == 0)][:1].sum() < 1.09e-3:
            raise self._source.error(
                "C20 is that of an unnormalised model.", "Say so in an ICGEM header: norm unnormalized"
            )
        static = constant & np.isnan(terms["origin"])
        triangles = np.zeros((4, degree + 1, degree + 1))
        triangles[0, 0, 0] = 0.0 if holds_rates or (n[constant] == 0).any() else 1.0
        triangles[:, n[static], m[static]] = [terms[name][static] for name in TRIANGLES]
        held = TRIANGLES if terms["sigma_c"].any() or terms["sigma_s"].any() else TRIANGLES[:2]
        constants.update(zip(held, triangles, strict=False))
        try:
            base = GravityField(**constants)
        except InputError as error:
            raise self._source.error(error.cause, error.remedy) from None
        self._check_tide_system(base, terms[constant & (n == 2) & (m == 0)])
        return FieldModel(base, self._with_origins(terms[~static]), holds_rates)

    def _check_tide_system(self, base: GravityField, c20: np.ndarray) -> None:
        """The tide systems lie 4.2e-9 and more apart in C20, and the Earth's has moved by under 1e-9."""
        stated = base.tide_system
        if (
            stated == "unknown"
            or not base.is_of_earth
            or not len(c20)
            or np.median(c20["sigma_c"]) > _C20_RANGE / 3
        ):
            return
        value = float(np.median(c20["c"]))
        scaled = value * base.gm / GravityField.gm * (base.radius / GravityField.radius) ** 2
        for system, tide in PERMANENT_C20.items():
            if system != stated and abs(scaled - tide - _TIDE_FREE_C20) < _C20_RANGE:
                self._source.warn(
                    f"it is labelled {stated}, but C20 = {value:.7e} is a {system.replace('_', '-')} value "
                    f"({stated.replace('_', '-')} is near {_TIDE_FREE_C20 + PERMANENT_C20[stated]:.6e}). "
                    "The label is used; correct it if it is wrong."
                )

    def _check_range(self, terms: np.ndarray, max_degree: int | None) -> int:
        n, m = terms["n"], terms["m"]
        degree = int(n.max()) if max_degree is None else max_degree
        if degree > MAX_DEGREE:
            raise self._source.error(
                f"degree {degree} is above the limit of {MAX_DEGREE}.", "Truncate the model."
            )
        wrong = (m < 0) | (m > n) | (n > degree) | (n % 1 != 0) | (m % 1 != 0)
        self._refuse(terms, wrong, f"lies outside a model of degree {degree}")
        return degree

    def _check_unique(self, terms: np.ndarray) -> None:
        if np.bincount((terms["n"] * (terms["n"] + 1) / 2 + terms["m"]).astype(int)).max() == 1:
            return
        keys = [np.nan_to_num(terms[name]) for name in ("n", "m", "shape", "end", "period")]
        order = np.lexsort(keys)
        repeated = np.all([np.diff(key[order]) == 0 for key in keys], axis=0)
        self._refuse(terms[order[1:]], repeated, "is given twice")

    def _check_complete(self, n: Indices, m: Indices, degree: int) -> None:
        """Models may leave coefficients out, but one that stops early in its own sequence was cut off."""
        if not len(n) or n.max() < degree:
            raise self._source.cut_off(f"it ends at degree {n.max(initial=0)}, but its header says {degree}")
        missing = np.tri(degree + 1, dtype=bool)
        missing[:2] = missing[n, m] = False
        rows, columns = np.nonzero(missing)
        if not len(rows):
            return
        by_order = (
            m.max() > 0
            and (np.diff(m) >= 0).all()
            and ((columns - m[-1]) * (degree + 1) + rows > n[-1]).all()
        )
        inner = columns <= m.max() + (m.max() == degree - 1)  # EGM2008 stops at order 2159
        by_degree = inner.any() and (rows[inner] == degree).all() and (columns[inner] > m[-1]).all()
        if by_order or by_degree:
            raise self._source.cut_off(
                f"it ends at degree {n[-1]}, order {m[-1]} of a model of degree {degree}"
            )
        if inner.any() or m.max() == 0:
            self._source.warn(f"{len(rows)} coefficients are not given and count as zero.")

    def _with_origins(self, terms: np.ndarray) -> np.ndarray:
        """Terms without an epoch of their own refer to that of their coefficient's constant."""
        dated = terms[~np.isnan(terms["origin"])]
        origins = {(n, m): origin for n, m, origin in dated[["n", "m", "origin"]].tolist()}
        undated = np.isnan(terms["origin"])
        terms["origin"][undated] = [origins.get(key, np.nan) for key in terms[undated][["n", "m"]].tolist()]
        self._refuse(terms, np.isnan(terms["origin"]), "changes with time but has no reference epoch")
        return terms

    def _refuse(self, terms: np.ndarray, wrong: Mask, fault: str) -> None:
        if wrong.any():
            term = terms[wrong][0]
            cause = f"the coefficient of degree {term['n']:g}, order {term['m']:g} {fault}."
            raise self._source.error(cause, "Correct the line or the header.", int(term["line"]))


def _normalise(terms: np.ndarray, n: Indices, m: Indices) -> None:
    logarithm: Array = gammaln(n + m + 1) - gammaln(n - m + 1) - np.log((2 - (m == 0)) * (2 * n + 1))
    root = np.exp(np.minimum(logarithm / 4, 700))  # applied twice: the factor itself overflows at degree 150
    for name in TRIANGLES:
        terms[name] = terms[name] * root * root
