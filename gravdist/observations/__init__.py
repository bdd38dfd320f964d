"""One module per observable: an arc of data in, `ArcEquations` out."""

from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import Field, PlainSerializer, ValidationInfo, ValidatorFunctionWrapHandler, WrapValidator

from gravdist.observations.base import USER_KINDS, Background, Input, Observable
from gravdist.observations.energy import Energy
from gravdist.observations.gradients import Gradients
from gravdist.observations.laser import Laser
from gravdist.observations.positions import Positions
from gravdist.observations.ranging import Ranging


def _built_in_or_users(
    value: Any, built_in: ValidatorFunctionWrapHandler, info: ValidationInfo
) -> Observable:
    if isinstance(value, Observable):
        return value
    if isinstance(value, Mapping) and (model := USER_KINDS.get(str(value.get("kind")))):
        return model.model_validate(value, context=info.context)
    return built_in(value)


AnyObservable = Annotated[
    Annotated[Energy | Gradients | Ranging | Positions | Laser, Field(discriminator="kind")],
    WrapValidator(_built_in_or_users),
    PlainSerializer(lambda group, info: group.model_dump(mode=info.mode, exclude_none=info.exclude_none)),
]
"""An `[[observations]]` table of a config."""

__all__ = ["AnyObservable", "Background", "Input", "Observable"]
