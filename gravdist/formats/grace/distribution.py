"""How Level-1B is distributed, and which of its products a gravity field should be made from."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from gravdist.errors import InputError
from gravdist.formats.access.locations import expand, filesystem

Mission = Literal["grace", "grace-fo"]
Role = Literal["kbr", "lri", "orbit", "accelerometer", "attitude"]

_DAY = r"\d{4}-\d\d-\d\d"
_ARCHIVES = {
    "grace": rf"grace_1B_(?P<date>{_DAY}|\d{{4}}-\d\d)_(?P<release>\d\d)(?P<part>)\.(tar|tar\.gz|tgz)",
    "grace-fo": rf"gracefo_1B_(?P<date>{_DAY})_RL(?P<release>\d\d)\.ascii\.(?P<part>\w+)\.(tar|tar\.gz|tgz)",
}
_UNPACKED = (
    rf"(?P<product>\w{{3}}1B)_(?P<date>{_DAY})_(?P<letter>[A-DXY])_(?P<release>\d\d)\.(txt|dat|asc)(\.\w+)?"
)
_EXAMPLES = {
    "grace": "grace_1B_2014-01-15_02.tar.gz",
    "grace-fo": "gracefo_1B_2023-06-01_RL04.ascii.noLRI.tgz",
}
_LETTERS = {"grace": "ABX", "grace-fo": "CDY"}  # the two satellites, and the pair
_PARTS = {"noLRI": "KBR1B GNV1B SCA1B ACT1B", "LRI": "LRI1B", "ACX": "ACH1B", "ACX2": "ACH1B"}
_DAILY, _MONTHLY = "KBR1B GNV1B SCA1B ACC1B", "KBR1B SCA1B ACT1B"  # of GRACE: up to RL02, and RL03
_PRODUCTS = {"kbr": "KBR1B", "lri": "LRI1B", "orbit": "GNV1B", "attitude": "SCA1B"}


@dataclass(frozen=True)
class Offer:
    """A file, or a pattern in an archive. Of the offers with data for a day, the lowest rank counts."""

    location: str
    product: str = ""  # such as "ACH1B D RL04"
    date: str = ""  # a day or a month
    rank: int = 0
    is_optional: bool = False


@dataclass(frozen=True)
class _Holder:
    """An archive or an unpacked product, as its name describes it."""

    location: str
    date: str
    release: str
    products: str
    is_archive: bool
    letter: str | None = None


@dataclass(frozen=True)
class Level1b:
    """One series of a mission. `satellite` is 0 or 1, and None for the ranging between them."""

    mission: Mission
    role: Role
    satellite: int | None = None

    @property
    def letter(self) -> str:
        return _LETTERS[self.mission][2 if self.satellite is None else self.satellite]

    @property
    def products(self) -> tuple[str, ...]:
        """The best first.

        GRACE's ACT1B exists only where an accelerometer was off. GRACE-FO's ACT1B of D is the data of C,
        shifted and rotated, and ACH1B is the better transplant.
        """
        if self.role != "accelerometer":
            return (_PRODUCTS[self.role],)
        return {"C": ("ACT1B",), "D": ("ACH1B", "ACT1B")}.get(self.letter, ("ACT1B", "ACC1B"))

    def offers(self, locations: Sequence[str], first_day: str, last_day: str) -> list[Offer]:
        """For each month, the best product in its newest release, among the folders or files `locations`."""
        months: dict[str, dict[tuple[int, int], dict[str, _Holder]]] = defaultdict(lambda: defaultdict(dict))
        for holder in _holders(locations, self.mission):
            size = len(holder.date)
            if first_day[:size] <= holder.date <= last_day[:size] and holder.letter in (None, self.letter):
                for place in (k for k, product in enumerate(self.products) if product in holder.products):
                    months[holder.date[:7]][place, -int(holder.release)][holder.date] = holder
        offers = []
        for choices in months.values():
            for rank, (place, release) in enumerate(sorted(choices)):
                product, holders = self.products[place], choices[place, release].values()
                offers += (of_month := [self._offer(holder, product, rank) for holder in holders])
                if not of_month[0].is_optional:
                    break
        if not offers:
            raise InputError(
                f"{', '.join(locations)} holds no {self.describe()} for the period.",
                "Add the archives that hold it, or check start and end under [run].",
            )
        return sorted(offers, key=lambda offer: offer.date)

    def describe(self) -> str:
        return " or ".join(self.products) + ("" if self.satellite is None else f" of satellite {self.letter}")

    def _offer(self, holder: _Holder, product: str, rank: int) -> Offer:
        letter = "" if self.satellite is None else f" {self.letter}"
        return Offer(
            holder.location + f"#{product}_*_{self.letter}_*" * holder.is_archive,
            f"{product}{letter} RL{holder.release}",
            holder.date,
            rank,
            is_optional=self.mission == "grace" and product == "ACT1B",
        )


def _holders(locations: Sequence[str], mission: Mission) -> list[_Holder]:
    """Unpacked files come after archives, and ACX2 after ACX: the last one of a date is used."""
    files = []
    for location in expand(list(locations)):
        system, path = filesystem(location)
        if any(_holder(location, name) for name in _ARCHIVES) or not system.isdir(path):
            files.append(location)
        else:
            found = system.find(path, maxdepth=3)
            files += map(system.unstrip_protocol, found) if "://" in location else found
    holders = [holder for file in sorted(files) if (holder := _holder(file, mission))]
    if not holders:
        other = next((name for name in _ARCHIVES if any(_holder(file, name) for file in files)), None)
        raise InputError(
            f"{', '.join(locations)} holds no Level-1B files of {mission.upper()}.",
            f'They are of {other.upper()}: set mission = "{other}".'
            if other
            else f"Keep the names that they are distributed with, such as {_EXAMPLES[mission]}.",
        )
    return sorted(holders, key=lambda holder: not holder.is_archive)


def _holder(location: str, mission: str) -> _Holder | None:
    name = re.split(r"[/\\]", location.partition("?")[0] if "://" in location else location)[-1]
    if found := re.fullmatch(_ARCHIVES[mission], name):
        of_grace = _DAILY if re.fullmatch(_DAY, found["date"]) else _MONTHLY
        products = _PARTS.get(found["part"], "") if found["part"] else of_grace
        return _Holder(location, found["date"], found["release"], products, True)
    if (found := re.fullmatch(_UNPACKED, name)) and found["letter"] in _LETTERS[mission]:
        return _Holder(location, found["date"], found["release"], found["product"], False, found["letter"])
    return None
