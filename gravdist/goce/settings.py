"""The options that the GOCE jobs share."""

from pydantic import Field

from gravdist.observations.gradient_files import GradientFiles
from gravdist.settings import FieldName


class GoceSettings(GradientFiles):
    """Gradients with their orbit, their attitude and a reference field."""

    reference: FieldName = "egm96"
    """The field that the gradients are compared with."""
    reference_degree: int | None = Field(None, ge=2)
    """The reference is used up to this degree. Default: all of it, but at most 360."""
