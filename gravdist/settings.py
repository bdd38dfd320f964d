"""What every section of a config is built from."""

import re
from collections.abc import Iterable
from datetime import date, datetime
from pathlib import Path
from typing import Annotated, Any

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    ValidationInfo,
    model_validator,
)

from gravdist.errors import suggest

BUNDLED_FIELDS = ("egm96", "normal")
DEFAULT_START = datetime(2019, 9, 3)
"""Of simulations and studies."""

Vector = tuple[float, float, float]


class Settings(BaseModel):
    """A config section. Each option is declared once, with its description as the attribute's docstring."""

    model_config = ConfigDict(extra="forbid", frozen=True, use_attribute_docstrings=True, allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, values: Any) -> Any:
        for key in values if isinstance(values, dict) else ():
            if key not in cls.model_fields:
                raise ValueError(f"unknown key '{key}'.\n{suggest(str(key), cls.model_fields)}")
        return values


def absolute(location: str | Path, base: str | None = None) -> str:
    """`location` as a URL or an absolute path. Relative ones start at `base`, or the working directory."""
    location = str(location)
    if "://" in location:
        return location
    path = Path(location).expanduser()
    if base and "://" in base and not path.is_absolute():
        return f"{base.rstrip('/')}/{path.as_posix()}"
    return str(Path(base or ".", path).resolve())


def _text(value: Any) -> Any:
    return str(value) if isinstance(value, Path) else value


def _listed(value: Any) -> Any:
    return [value] if isinstance(value, str | Path) else value


def _from_config(location: str, info: ValidationInfo) -> str:
    context = info.context or {}
    location = absolute(location, context.get("base"))
    context.get("named", []).append(location)
    return location


def _field_from_config(name: str, info: ValidationInfo) -> str:
    return name.lower() if name.lower() in BUNDLED_FIELDS else _from_config(name, info)


def _midnight(value: Any) -> Any:
    is_day = isinstance(value, date) and not isinstance(value, datetime)
    return datetime(value.year, value.month, value.day) if is_day else value


def _without_zone(epoch: datetime) -> datetime:
    if epoch.tzinfo is not None:
        raise ValueError("epochs are in GPS time, which has no zone.\nLeave out the 'Z' or the offset.")
    return epoch


File = Annotated[str, BeforeValidator(_text), AfterValidator(_from_config)]
"""A path or fsspec URL, relative to the config."""

Files = Annotated[tuple[File, ...], BeforeValidator(_listed)]
"""One path, glob or URL, or a list of them."""

FieldName = Annotated[str, BeforeValidator(_text), AfterValidator(_field_from_config)]
"""One of `BUNDLED_FIELDS`, or a file."""

Epoch = Annotated[datetime, BeforeValidator(_midnight), AfterValidator(_without_zone)]
"""A date, or a date and time, in GPS time."""


def spelling(word: Any, choices: Iterable[Any]) -> Any:
    """The choice that `word` names, whatever its case, hyphens and spaces; else `word` itself."""

    def plain(text: Any) -> str | None:
        return re.sub(r"[-_ ]", "_", text.strip().casefold()) if isinstance(text, str) else None

    return next((choice for choice in choices if plain(choice) and plain(choice) == plain(word)), word)
