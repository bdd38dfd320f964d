"""Turn the XML elements of records into rows of numbers."""

import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain
from typing import Any

import numpy as np
from lxml import etree

from gravdist.arrays import Array, Times
from gravdist.formats.access.source import Source
from gravdist.formats.access.text import number


@dataclass(frozen=True)
class Record:
    """One kind of record, as a row of numbers."""

    tag: str
    paths: Sequence[str]  # of its leaves
    times: Callable[[Array], Times]  # of rows; raises ValueError for impossible ones
    blank: Sequence[str] = ()  # the leaves that may be empty or NaN
    optional: Sequence[str] = ()  # those that may also be absent
    widths: Mapping[str, int] | None = None  # of the leaves that hold several numbers

    def width(self, path: str) -> int:
        return (self.widths or {}).get(path, 1)


class Columns:
    """Reads many records at once: by a pattern if they are built like the example, or else leaf by leaf."""

    def __init__(self, source: Source, record: Record, example: Any) -> None:
        self._source, self._record = source, record
        namespace = etree.QName(example).namespace
        self._namespaces, prefix = ({"n": namespace}, "n:") if namespace else ({}, "")
        self._paths = {path: prefix + path.replace("/", f"/{prefix}") for path in record.paths}
        self._searches = {
            path: etree.XPath(f"$records/{named}/text()", namespaces=self._namespaces, smart_strings=False)
            for path, named in self._paths.items()
        }
        leaves = [example.findall(path, self._namespaces) for path in self._paths.values()]
        self._pattern = _Pattern(example, leaves)

    def __call__(self, elements: list[Any]) -> Array:
        if not self._record.widths and (rows := self._pattern.rows(elements)) is not None:
            return rows
        return np.hstack([self._column(path, elements) for path in self._paths])

    def _column(self, path: str, elements: list[Any]) -> Array:
        texts, width = self._searches[path](elements[0], records=elements), self._record.width(path)
        if not texts and path in self._record.optional:
            return np.full((len(elements), width), np.nan)
        with suppress(ValueError):
            values = np.array(texts if width == 1 else [text.split() for text in texts], dtype=float)
            if len(texts) == len(elements) and np.isfinite(values).all():
                return values.reshape(len(elements), width)
        return np.array([self._leaf(path, element) for element in elements])

    def _leaf(self, path: str, element: Any) -> list[float]:
        found, width = element.findall(self._paths[path], self._namespaces), self._record.width(path)
        words = [word for leaf in found for word in (leaf.text or "").split()]
        may_lack = path in self._record.optional or (found and path in self._record.blank)
        if may_lack and all(word.lower() == "nan" for word in words):
            return [np.nan] * width
        if len(words) == width:
            with suppress(ValueError):
                return [number(word) for word in words]
        held = f"holds {' '.join(words)[:80]!r}" if found else "is missing"
        raise self._source.error(
            f"{path} of a {self._record.tag} {held}, where {width} number{'s' * (width > 1)} should be.",
            "Correct the record, or fetch the file again.",
            (found[0] if found else element).sourceline,
        )


class _Pattern:
    """The example's markup around any texts. Matching a printed record takes half as long as searches."""

    def __init__(self, example: Any, leaves: Sequence[Sequence[Any]]) -> None:
        """`leaves` has the example's elements for each column."""
        holders = [element for element in example.iter() if element.text]
        is_plain = all(len(found) == 1 and found[0] in holders for found in leaves)
        is_plain &= all(isinstance(each.tag, str) and not each.tail for each in example.iterdescendants())
        self._groups = [1 + holders.index(found[0]) for found in leaves] if is_plain else []
        markup = re.split(rb"(?<=>)[^<]+(?=<)", etree.tostring(example, with_tail=False))
        self._regex = re.compile(b"([^<]*)".join(map(re.escape, markup)))

    def rows(self, elements: list[Any]) -> Array | None:
        """None unless all records match, and hold finite numbers."""
        if not self._groups:
            return None
        texts = []
        for element in elements:
            if not (match := self._regex.fullmatch(etree.tostring(element, with_tail=False))):
                return None
            texts.append(match.group(0, *self._groups)[1:])
        with suppress(ValueError):
            values = np.fromiter(map(float, chain.from_iterable(texts)), float)
            return values.reshape(len(elements), -1) if np.isfinite(values).all() else None
        return None
