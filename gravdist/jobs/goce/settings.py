"""The options that the `gravdist goce` commands share, and the reference field that they name."""

from functools import lru_cache

from pydantic import Field

from gravdist import store
from gravdist.dynamics.assembly import identities, require_whole_field
from gravdist.formats import FieldModel, expand, load_model
from gravdist.harmonics import GravityField
from gravdist.observations.gradient_files import GradientFiles
from gravdist.observations.series import Span
from gravdist.settings import BUNDLED_FIELDS, FieldName

_FELT_DEGREE = 360  # what lies above is far below 1 µE at GOCE's height


class GoceJob(GradientFiles):
    """What the commands share."""

    reference: FieldName = "egm96"
    """The field that the gradients are compared with."""
    reference_degree: int | None = Field(None, ge=2)
    """The reference is used up to this degree. Default: all of it, but at most 360."""

    def checked(self) -> str:
        """Finds the files before a cluster starts. Gives a key to all but the data that decides a result."""
        for entry in self.inputs().values():
            expand(entry.files)
        _model(self.reference, self.reference_degree, self._reference_key())
        return store.fingerprint(self.model_dump(mode="json", exclude={"files"}), self._reference_key())

    def field(self, span: Span) -> GravityField:
        """The reference in the middle of `span`."""
        model = _model(self.reference, self.reference_degree, self._reference_key())
        field = model.at(span.start + (span.end - span.start) // 2)
        require_whole_field(field, f"The reference {self.reference}")
        return field

    def _reference_key(self) -> str:
        return store.fingerprint(identities([] if self.reference in BUNDLED_FIELDS else [self.reference]))


@lru_cache(maxsize=2)
def _model(name: str, max_degree: int | None, _key: str) -> FieldModel:
    model = load_model(name)
    return model.to_degree(min(max_degree or _FELT_DEGREE, model.max_degree))
