"""Stream the records of an Earth Explorer XML file as columns of numbers, found by their names."""

import re
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np
from lxml import etree

from gravdist.arrays import Array, Times
from gravdist.earth.time import add_seconds, format_epoch
from gravdist.errors import InputError
from gravdist.formats.access.source import Source
from gravdist.formats.access.times import GPS_ZERO
from gravdist.formats.access.xml import local_name
from gravdist.formats.goce.columns import Columns, Record

_BLOCK_BYTES = 2**17  # so that the tree of a block stays in the processor's cache
_PIECE_RECORDS = 2**15
_LONGEST_RECORD = 2**24  # bytes
_SAFE: dict[str, Any] = {"resolve_entities": False, "no_network": True, "load_dtd": False}


def gps_times(rows: Array) -> Times:
    """From GPS seconds in the first column. One double holds them to the microsecond."""
    if not ((rows[:, 0] > 1e8) & (rows[:, 0] < 4e9)).all():
        raise ValueError(rows[:, 0])
    fraction, whole = np.modf(rows[:, 0])
    return add_seconds(add_seconds(GPS_ZERO, whole), fraction.round(6))


def has_element(source: Source, *names: str) -> bool:
    """Whether the file is XML, and one of these elements opens near its beginning."""
    pattern = rf"<(\w+:)?({'|'.join(names)})[\s>/]"
    return source.head.lstrip().startswith("<") and bool(re.search(pattern, source.head))


def with_last_epoch(error: InputError, epoch: np.datetime64 | None) -> InputError:
    """Tells how far a file that is cut off can be trusted."""
    if epoch is None or "cut off" not in error.cause:
        return error
    return InputError(f"{error.cause} Its last good epoch is {format_epoch(epoch)}.", error.remedy)


def read_records(source: Source, record: Record, part: str | None = None) -> Iterator[Array]:
    """Rows of numbers in pieces of bounded size. With `part`, only those inside the element of that name."""
    pending: list[Array] = []
    count, last, reader = 0, None, None
    try:
        for elements in _finished(source, record.tag, part):
            reader = reader or Columns(source, record, elements[0])
            pending.append(rows := reader(elements))
            last = _checked_times(source, record, rows, elements)
            if (count := count + len(rows)) >= _PIECE_RECORDS:
                yield np.concatenate(pending)
                pending, count = [], 0
    except InputError as error:
        raise with_last_epoch(error, last) from None
    if pending:
        yield np.concatenate(pending)


def first_element(source: Source, tag: str, part: str) -> Any:
    """The first element `tag` inside the element `part`, or None."""
    return next((elements[0] for elements in _finished(source, tag, part)), None)


def _checked_times(source: Source, record: Record, rows: Array, elements: list[Any]) -> np.datetime64:
    """The last epoch of `rows`."""
    with suppress(ValueError):
        return record.times(rows)[-1]
    if len(rows) == 1:
        remedy = "Correct or remove that record."
        raise source.error("the time of a record is impossible.", remedy, elements[0].sourceline)
    return [_checked_times(source, record, rows[[k]], [each]) for k, each in enumerate(elements)][-1]


def _finished(source: Source, tag: str, part: str | None) -> Iterator[list[Any]]:
    """The elements `tag` that end in each block of the file. All else is dropped as it comes."""
    tags = [_root_tag(source), *(f"{{*}}{name}" for name in (tag, part) if name)]
    parser = etree.XMLPullParser(
        ("start", "end"), tag=tags, remove_blank_text=True, remove_comments=True, huge_tree=True, **_SAFE
    )
    root, inside, open_bytes = None, part is None, 0
    with source.open() as stream:
        while True:
            block, elements = stream.read(_BLOCK_BYTES), []
            failure = _feed(source, parser, block)
            for event, element in parser.read_events():
                root, name = element if root is None else root, local_name(element)
                if name == part:
                    inside = event == "start"
                elif name == tag:
                    open_bytes = int(event == "start")
                    elements += [element] if inside and event == "end" else []
            if failure:
                del elements[-1:]  # the parser closes what is open when it fails
            if elements:
                yield elements
            if failure:
                raise failure
            if not block:
                return
            if open_bytes and (open_bytes := open_bytes + len(block)) > _LONGEST_RECORD:
                raise source.error(f"a {tag} does not end.", "Check that this is the file you meant.")
            del elements[:]  # lxml frees a subtree much faster when Python no longer refers to it
            _prune(root, tag)


def _feed(source: Source, parser: Any, block: bytes) -> InputError | None:
    """The error is handed back, since the records before it are still good."""
    try:
        parser.feed(block) if block else parser.close()
    except etree.XMLSyntaxError as error:
        cause = f"the XML is cut off or damaged ({error.msg.partition(', line')[0]})."
        return source.error(cause, "Download or copy it again.", error.lineno)
    return None


def _root_tag(source: Source) -> str:
    if re.search(r"<!(DOCTYPE|ENTITY)", source.head):
        cause = "the XML declares a document type or entities, which ESA's products never do."
        raise source.error(cause, "Do not trust this file; fetch the product from ESA again.")
    parser = etree.XMLPullParser(("start",), **_SAFE)
    failure = _feed(source, parser, source.start)
    for _, element in parser.read_events():
        return str(element.tag)
    raise failure or source.error("no XML element opens near its beginning.", "Download or copy it again.")


def _prune(element: Any, record: str) -> None:
    """Delete all that has ended, but nothing of a record that is still open."""
    while element is not None and len(element) and local_name(element) != record:
        del element[:-1]
        element = element[-1]
