"""Compare two gravity fields degree by degree."""

import numpy as np

from gravdist.errors import InputError
from gravdist.formats import load_field
from gravdist.harmonics import GravityField


def compare(first: str, second: str, min_degree: int, max_degree: int | None, epoch: str | None) -> str:
    """A table by degree of the two fields and their difference as geoid heights, in the first's constants."""
    one, other = (load_field(name, max_degree, epoch) for name in (first, second))
    difference = one - other
    last = difference.max_degree
    if min_degree > last:
        raise InputError(f"The comparison ends at degree {last}, below {min_degree}.", "Lower --min-degree.")
    lines = [f"{label}: {_constants(field)}" for label, field in (("first ", one), ("second", other))]
    if "unknown" in (one.tide_system, other.tide_system):
        lines.append("A tide system is unknown, so C20 is compared as it stands.")
    lines.append("The second is brought to the conventions of the first. Geoid heights in m:\n")
    amplitudes = difference.degree_amplitudes()
    columns = {
        "first": one.degree_amplitudes(),
        "second": other.rescaled(one.gm, one.radius).degree_amplitudes(),
        "difference": amplitudes,
        "cumulative": np.sqrt(np.cumsum(np.where(np.arange(last + 1) < min_degree, 0, amplitudes**2))),
        "error first": one.error_amplitudes(),
        "error second": other.error_amplitudes(),
    }
    shown = {title: values for title, values in columns.items() if values is not None}
    lines.append("degree" + "".join(f"{title:>14}" for title in shown))
    lines += [
        f"{n:6d}" + "".join(f"{v[n]:14.4e}" for v in shown.values()) for n in range(min_degree, last + 1)
    ]
    total = difference.cumulative_geoid(min_degree)
    return "\n".join(
        [*lines, f"\nCumulative geoid difference, degrees {min_degree} to {last}: {100 * total:.4g} cm"]
    )


def _constants(field: GravityField) -> str:
    return f"{field.name}, GM {field.gm:.9e} m³/s², radius {field.radius} m, {field.tide_system}"
