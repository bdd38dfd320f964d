"""What the CCSDS navigation messages share: segments of metadata and records, in KVN or XML."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from gravdist.arrays import Array, Times
from gravdist.formats.access.source import Source
from gravdist.formats.access.text import ends_in_cut_number, number
from gravdist.formats.access.times import Stamp, iso_stamp, stamp_times
from gravdist.formats.access.xml import elements, local_name

_ORDER = ("EPOCH", "Q1", "Q2", "Q3", "QC")


@dataclass
class Segment:
    source: Source
    line: int
    metadata: dict[str, str] = field(default_factory=dict)
    records: list[tuple[int, list[str]]] = field(default_factory=list)
    """The line and the words of each; in XML the texts of its innermost elements."""
    covariances: list[tuple[int, dict[str, str], list[str]]] = field(default_factory=list)
    """The line, the keys such as EPOCH, and the numbers of each matrix."""

    def value(self, key: str) -> str:
        if key not in self.metadata:
            raise self.source.error(f"this segment lacks {key}.", "Add it to the metadata.", self.line)
        return self.metadata[key]

    def times(self, stamps: list[tuple[int, str]]) -> Times:
        """GPS times of (line, text) in this segment's time system."""
        where = f"{self.source}, line {self.line}"
        return stamp_times([self._stamp(*stamp) for stamp in stamps], self.value("TIME_SYSTEM"), where)

    def time_of(self, key: str) -> np.datetime64 | None:
        return self.times([(self.line, self.metadata[key])])[0] if key in self.metadata else None

    def table(self, widths: tuple[int, ...], expected: str) -> tuple[Times, Array]:
        """Of records that are an epoch and one of `widths` numbers: the times, and the numbers all have."""
        values = np.empty((len(self.records), min(widths)))
        for index, (line, words) in enumerate(self.records):
            try:
                if len(words) - 1 not in widths:
                    raise ValueError(words)
                values[index] = [number(word) for word in words[1 : 1 + min(widths)]]
            except ValueError:
                raise self.source.unreadable(line, " ".join(words), expected) from None
        return self.times([(line, words[0]) for line, words in self.records]), values

    def _stamp(self, line: int, text: str) -> Stamp:
        try:
            return iso_stamp(text)
        except ValueError:
            raise self.source.unreadable(line, text, "a time such as 2019-09-03T00:00:00") from None


def is_message(source: Source, kind: str) -> bool:
    """Whether `source` is a message of `kind`, such as OEM."""
    return bool(
        re.search(rf"""^\s*CCSDS_{kind}_VERS\s*=|id\s*=\s*["']CCSDS_{kind}_VERS""", source.head[:4096], re.M)
    )


def segments(source: Source, record: str) -> list[Segment]:
    """The segments of a message. `record` is the XML element of one record."""
    found = list(_xml(source, record) if source.head.lstrip().startswith("<") else _kvn(source))
    if not found or not found[-1].records:
        cause = "it ends before its data, so it is cut off or a header alone."
        raise source.error(cause, "Name the file with the records, or fetch it again.")
    return found


def _kvn(source: Source) -> Iterator[Segment]:
    segment, block, tail = None, "", ["", ""]
    for line, text in source.lines():
        word = text.strip()
        if not word or word.startswith("COMMENT") or word in ("DATA_START", "DATA_STOP"):
            continue
        if word in ("META_START", "META_STOP", "COVARIANCE_START", "COVARIANCE_STOP"):
            block = word if word.endswith("START") else ""
            if word == "META_START":
                yield from [segment] if segment else []
                segment = Segment(source, line)
        elif segment and block == "META_START":
            key, _, value = word.partition("=")
            segment.metadata[key.strip().upper()] = value.strip()
        elif segment and block:
            _take_covariance(segment, line, word)
        elif segment:
            segment.records.append((line, word.replace("=", " ").split()))
            tail = [*tail[-9:], text]
        elif not segment and "=" not in word:
            raise source.unreadable(line, text, "a header line: KEY = value")
    if block or ends_in_cut_number(tail):
        raise source.cut_off("it ends in the middle of a block or line")
    yield from [segment] if segment else []


def _take_covariance(segment: Segment, line: int, text: str) -> None:
    key, is_entry, value = (part.strip() for part in text.partition("="))
    if key.upper() == "EPOCH" or not segment.covariances:
        segment.covariances.append((line, {}, []))
    _, keys, numbers = segment.covariances[-1]
    if is_entry:
        keys[key.upper()] = value
    else:
        numbers += text.split()


def _xml(source: Source, record: str) -> Iterator[Segment]:
    segment = None
    for name, element in elements(source, ("metadata", "covarianceMatrix", record)):
        leaves = [
            (local_name(leaf), (leaf.text or "").strip()) for leaf in element.iter("{*}*") if not len(leaf)
        ]
        if name == "metadata":
            yield from [segment] if segment else []
            segment = Segment(source, element.sourceline, dict(leaves))
        elif segment and name == "covarianceMatrix":
            numbers = [text for key, text in leaves if key.startswith(("CX", "CY", "CZ"))]
            segment.covariances.append((element.sourceline, dict(leaves), numbers))
        elif segment:
            if "QC" in dict(leaves):  # the elements of a quaternion are named, and may come in any order
                leaves.sort(key=lambda leaf: _ORDER.index(leaf[0]) if leaf[0] in _ORDER else len(_ORDER))
                segment.metadata["QUATERNION_TYPE"] = "LAST"
            segment.records.append((element.sourceline, [text for key, text in leaves if key != "COMMENT"]))
    yield from [segment] if segment else []
