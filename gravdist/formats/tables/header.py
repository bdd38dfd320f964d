"""Find a table's header, and work out what its columns mean."""

import csv
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import islice

from gravdist.earth.time import SCALES
from gravdist.formats.access.limits import MAX_COLUMNS, MAX_PREAMBLE
from gravdist.formats.access.source import Source
from gravdist.formats.access.units import is_unit, si_factor
from gravdist.formats.orbits.frames import frame_named

COMMENT_MARKS = ("#", "%")

_TIME_WORDS = {"time", "t", "epoch", "date", "datetime", "timestamp", "mjd", "jd", "unix", "iso", "8601"}
_SCALE_WORDS = {scale.lower(): scale for scale in SCALES} | {"gpst": "GPS", "gmt": "UTC", "utcg": "UTC"}
_TIME_LAYOUT = re.compile(  # words that describe a column of times without changing its meaning
    r"(?:yy|mm++|dd++|hh|ss++|f++|t|z)++|[mun]?s|sec\w*|d|days?|mon|doy|iso8601|datetime64|str\w*|text|gregorian"
)
_SETTING = re.compile(
    r"""[#%\s"]*(frame|time[ _-]?(?:scale|system)|satellite)[\s,;]*[=:,;\t][\s,;"']*([^,;\t#"']*)""", re.I
)
_NEAR_SETTING = re.compile(r"""[#%\s"]*(time\w*\s*=|[\w ]{0,20}(frame|units?|time ?zone)\s*[=:])""", re.I)
_WITH_UNIT = re.compile(r"(.*?)[\s_,]*[\[(（［](.*)[\])）］]")
_WITH_SUFFIX = re.compile(
    r"(.+?)[\s_/,]+([kdcmnu]?m(?:[_/]s\^?2?|\^?2)?|[nu]T|m?E|(?:deg|rad)(?:[_/]s)?)", re.I
)
_VALUE = re.compile(r"(?!1$|1/)[-+−.,]*\d")


@dataclass(frozen=True)
class Columns:
    """What one kind of table may hold besides its time."""

    main: Mapping[str, str]  # the SI unit of each column of numbers; a header names at least one
    extra: Mapping[str, str]
    label: str  # the column of names
    needs_label: bool = False
    aliases: Mapping[str, str] = field(default_factory=dict)  # other spellings, without underscores

    @cached_property
    def units(self) -> dict[str, str]:
        return {**self.main, **self.extra}

    def name_and_unit(self, cell: str) -> tuple[str, str]:
        """Of `x`, `X [km]`, `x (km)`, `x_km`, `x/km` or `Range rate`. The name is "" if it is not known."""
        cell = cell.strip().strip("\"'").strip()[:200]
        found = _WITH_UNIT.fullmatch(cell)
        name, unit = (found[1], found[2]) if found else (cell, "")
        if not (known := self._named(name)) and (found := _WITH_SUFFIX.fullmatch(cell)):
            return self._named(found[1]), found[2].replace("_", "/")
        return known, unit

    def are_named_by(self, cells: list[str]) -> bool:
        """Whether `cells` are the header of such a table."""
        cells = cells[: MAX_COLUMNS + 1]
        if not any(map(_time_words, cells)):
            return False
        names = {self.name_and_unit(cell)[0] for cell in cells}
        return bool(names & self.main.keys()) and (self.label in names or not self.needs_label)

    @cached_property
    def _by_letters(self) -> dict[str, str]:
        return {name.replace("_", ""): name for name in (*self.units, self.label)} | dict(self.aliases)

    def _named(self, spelling: str) -> str:
        return self._by_letters.get(re.sub(r"[\s_-]+", "", spelling.lower()), "")


@dataclass
class Header:
    source: Source
    columns: Columns
    line: int
    titles: list[str]
    settings: dict[str, str] = field(default_factory=dict)
    time: list[int] = field(default_factory=list)  # one column, or a date and a time of day
    time_words: set[str] = field(default_factory=set)
    numbers: dict[str, int] = field(default_factory=dict)  # the place of each column
    factors: dict[str, float] = field(default_factory=dict)  # to SI, of those that name a unit
    label: int | None = None
    utc_line: int | None = None  # of a title that speaks of UTC

    @cached_property
    def width(self) -> int:
        """Without the empty cells that a trailing delimiter leaves."""
        return max(index for index, title in enumerate(self.titles) if title.strip()) + 1


def split(text: str, delimiter: str | None) -> list[str]:
    """The cells of a header line. With None, blanks divide them, but not from their units."""
    text = text.strip("\n").lstrip("#% ")
    if delimiter is None:
        return re.findall(r'"[^"]*"|[^\s\[(]+(?:\s*[\[(][^\])]{0,40}[\])])?', text)
    try:
        return next(csv.reader([text], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        return []


def locate(lines: Sequence[str], columns: Columns) -> tuple[int, str | None] | None:
    """The index of the header among `lines`, and its delimiter."""
    found = None
    for index, text in enumerate(islice(lines, MAX_PREAMBLE)):
        if found and text.lstrip(' "')[:1].isdigit():  # the data begin; a title may have looked like a header
            break
        if columns.needs_label and columns.label not in text.lower():
            continue
        for delimiter in (",", ";", "\t", "|", None):
            if (delimiter or " ") in text and columns.are_named_by(cells := split(text, delimiter)):
                if delimiter is None and _is_prose(cells, columns, lines[index + 1 : index + 10]):
                    break
                if not (found and text.startswith("#") and not found[2]):
                    found = index, delimiter, text.startswith("#")
                break
    return found and found[:2]


def _is_prose(words: list[str], columns: Columns, below: Sequence[str]) -> bool:
    """Whether a line mentions a time and a column by chance: most words are others, and no row fits it."""
    known = sum(bool(_time_words(word) or columns.name_and_unit(word)[0]) for word in words)
    rows = (text.split() for text in below)
    return 2 * known < len(words) and not any(
        0 <= len(row) - len(words) <= 1 and any(cell[0].isdigit() for cell in row) and "#" not in row[0]
        for row in rows
    )


def setting(text: str) -> tuple[str, str] | None:
    """The key and value of a line such as `# frame = GCRS`."""
    if not (found := _SETTING.match(text)):
        return None
    key, value = found[1].lower(), found[2].strip()
    if key == "frame":
        return key, frame_named(value) or value
    return (key, value) if key == "satellite" else ("time_scale", _SCALE_WORDS.get(value.lower(), value))


def read_header(source: Source, columns: Columns, preamble: list[str], titles: list[str]) -> Header:
    """The meaning of `titles`, which follow the lines of `preamble`."""
    header = Header(source, columns, len(preamble) + 1, titles)
    if len(titles) > MAX_COLUMNS:
        cause = f"it has more than the limit of {MAX_COLUMNS} columns."
        raise source.error(cause, "Remove some.", header.line)
    for line, text in enumerate(preamble, 1):
        if entry := setting(text):
            _settle(header, *entry, line)
        else:
            check_remark(source, line, text)
            if re.search(r"\bUTC\b", text) and not _NEAR_SETTING.match(text):
                header.utc_line = line
    unknown = [cell.strip() for index, cell in enumerate(titles) if not _assign(header, index, cell)]
    _order_times(header)
    if any(unknown):
        listed = ", ".join(map(repr, filter(None, unknown)))
        source.warn(f"the columns {listed} are not known and are left out.")
    return header


def check_remark(source: Source, line: int, text: str) -> None:
    """Warn of a line that looks like a setting, but is none."""
    if _NEAR_SETTING.match(text):
        source.warn(
            f"line {line}, {text.strip()[:120]!r}, has no effect. "
            "The settings are frame and time_scale, and units go with the columns: x [km]."
        )


def units_in(header: Header, cells: list[str]) -> list[str] | None:
    """The units, if `cells` are a row of them, even one of the wrong length."""
    is_comment = cells[0].startswith(COMMENT_MARKS)
    units = [cell.strip("[]() ") for cell in (cells[0].lstrip("#% "), *cells[1:])]
    if any(_VALUE.match(unit) for unit in units if unit != "8601"):
        return None
    if is_comment and not units[0] and any(units[header.width :]):  # blanks divide the mark from the rest
        del units[0]
    fitting = {header.columns.units[name] for name in header.numbers}
    known = [bool(_time_words(unit)) or any(is_unit(unit, si) for si in fitting) for unit in units if unit]
    if all(units) and len(units) == header.width - len(header.time) and not any(map(_time_words, units)):
        for index in sorted(header.time):  # between blanks, a cell cannot be left empty
            units.insert(index, "")
    if len(units) < header.width or any(units[header.width :]):
        return units if known and all(known) else None
    in_place = (
        units[index] and is_unit(units[index], header.columns.units[name])
        for name, index in header.numbers.items()
    )
    return units[: header.width] if not is_comment or any(in_place) or (known and all(known)) else None


def take_units(header: Header, units: list[str], line: int) -> None:
    """Add what a row of units says to the header."""
    if len(units) != header.width:
        cause = "the row of units does not have a cell for each column."
        raise header.source.error(cause, "Complete it, or name the units in the header: x [km].", line)
    for index in header.time:
        _take_time_words(header, units[index], line)
    for name, index in header.numbers.items():
        if units[index] != "-":
            _take_unit(header, name, units[index], line)


def _settle(header: Header, key: str, value: str, line: int) -> None:
    error, what = header.source.error, key.replace("_", " ")
    valid = {"frame": frame_named(value) is not None, "time_scale": value in SCALES}
    if not valid.get(key, True):
        choices = "ITRS, GCRS, LNOF or GRF" if key == "frame" else ", ".join(SCALES)
        raise error(
            f"the {what} is given as {value or 'nothing'}, which is not known.", f"Use {choices}.", line
        )
    if header.settings.setdefault(key, value) != value:
        cause = f"the {what} is given as both {header.settings[key]} and {value}."
        raise error(cause, "Keep the right one.", line)


def _assign(header: Header, index: int, cell: str) -> bool:
    name, unit = header.columns.name_and_unit(cell)
    if _time_words(cell):
        header.time.append(index)
        _take_time_words(header, cell, header.line)
    elif name in header.numbers or (name == header.columns.label and header.label is not None):
        raise header.source.error(f"the column {name} appears twice.", "Remove or rename one.", header.line)
    elif name == header.columns.label:
        header.label = index
    elif name:
        header.numbers[name] = index
        _take_unit(header, name, unit, header.line)
    else:
        return False
    return True


def _take_unit(header: Header, name: str, unit: str, line: int) -> None:
    if unit.strip():
        factor = si_factor(unit, header.columns.units[name], f"{header.source}, line {line}, column {name}")
        if header.factors.setdefault(name, factor) != factor:
            cause = f"the unit of {name} is {unit} here, but another in the header."
            raise header.source.error(cause, "Keep the right one.", line)


def _take_time_words(header: Header, cell: str, line: int) -> None:
    words = _words(cell)
    if not all(word in _TIME_WORDS or word in _SCALE_WORDS or _TIME_LAYOUT.fullmatch(word) for word in words):
        cause = f"the times are described as {cell.strip()[:60]!r}, which is no known scale or count."
        raise header.source.error(cause, f"Give them in one of {', '.join(SCALES)}, as in: time [UTC]", line)
    header.time_words |= words
    for word in sorted(words & _SCALE_WORDS.keys()):
        _settle(header, "time_scale", _SCALE_WORDS[word], line)


def _order_times(header: Header) -> None:
    dates = [index for index in header.time if "date" in _time_words(header.titles[index])]
    if len(header.time) > 1 and (len(header.time), len(dates)) != (2, 1):
        cause = f"there are {len(header.time)} columns of times."
        raise header.source.error(cause, "Keep one, or a date and a time.", header.line)
    header.time.sort(key=lambda index: index not in dates)


def _words(text: str) -> set[str]:
    return set(re.findall(r"[^\W_]+", text[:200].lower()))


def _time_words(cell: str) -> set[str]:
    """The words of a cell such as `time`, `GPS time` or `MJD [TT]`; none if it names no time."""
    cell = cell.strip().strip("\"'")[:200]
    found = _WITH_UNIT.fullmatch(cell)
    name = _words(found[1] if found else cell)
    return _words(cell) if name and name <= _TIME_WORDS | _SCALE_WORDS.keys() else set()
