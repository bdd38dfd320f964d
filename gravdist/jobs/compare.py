"""Compare two gravity fields degree by degree."""

from gravdist.formats.fields.loading import FieldSource, load_field
from gravdist.formats.fields.model import Epoch
from gravdist.harmonics.comparison import Comparison


def compare(
    first: FieldSource,
    second: FieldSource,
    *,
    min_degree: int = 2,
    max_degree: int | None = None,
    epoch: Epoch | None = None,
) -> Comparison:
    """Two fields, each as `load_field` takes it, and their difference as geoid heights in m by degree."""
    return Comparison(load_field(first, max_degree, epoch), load_field(second, max_degree, epoch), min_degree)
