"""The exceptions and warnings that gravdist raises on purpose."""

from collections.abc import Iterable
from difflib import get_close_matches


class GravdistError(Exception):
    """A failure that the user can act on: what went wrong, and what to do about it."""

    def __init__(self, cause: str, remedy: str = "") -> None:
        super().__init__(cause, remedy)
        self.cause = cause
        self.remedy = remedy

    def __str__(self) -> str:
        return f"{self.cause}\n{self.remedy}" if self.remedy else self.cause


class InputError(GravdistError, ValueError):
    """A file, setting or argument cannot be used. Commands exit with status 2."""


class NoDataError(InputError):
    """A file is sound but holds none of the wanted data, as for a day on which an instrument was off."""


class UnderdeterminedError(InputError):
    """The data do not determine the unknowns that were asked for."""


class GravdistWarning(UserWarning):
    """The work goes on, but something was left out or assumed."""


def suggest(word: str, choices: Iterable[str]) -> str:
    """A remedy for an unknown name: the nearest valid one, or else all of them."""
    choices = list(choices)
    nearest = get_close_matches(word.lower(), choices, n=1)
    return f"Did you mean '{nearest[0]}'?" if nearest else f"Choose from: {', '.join(choices)}."
