"""Level-1B files of GRACE (binary and text) and GRACE-FO, with corrections and quality flags applied."""

import re
from collections import Counter
from collections.abc import Iterator

import numpy as np
import xarray as xr

from gravdist.errors import NoDataError
from gravdist.formats.access.columns import read_columns
from gravdist.formats.access.source import Source
from gravdist.formats.grace.header import Header, find_header, read_header
from gravdist.formats.grace.products import PRODUCTS, Product, letters
from gravdist.formats.registry import Format


def read_level1b(source: Source) -> Iterator[xr.Dataset]:
    header = read_header(source)
    name = header.product
    if name not in PRODUCTS:
        raise source.error(f"gravdist does not read the product {name}.", f"It reads {', '.join(PRODUCTS)}.")
    product = PRODUCTS[name]
    records = (_binary_records if header.is_binary else _text_records)(header, product)
    if not len(records) and header.records:
        raise source.cut_off(f"the header counts {header.records} records, but it holds no records")
    if not len(records):
        raise NoDataError(f"{source}: the product was issued with no records.", "Leave this day out.")
    if header.records not in (None, len(records)):
        source.warn(f"the header counts {header.records} records, but the file holds {len(records)}.")
    counts = _flag_counts(records["flags"], product)
    attributes = {"product": name, **_satellite(source, letters(records)), **counts}
    if counts["flagged_unusable"]:
        source.warn(
            f"{counts['flagged_unusable']} of {len(records)} records are flagged unusable and left out."
        )
    if len(usable := _usable(records, product)):
        yield product.convert(usable).assign_attrs(attributes)


def _binary_records(header: Header, product: Product) -> np.ndarray:
    content = header.source.read_bytes()[header.length_in_bytes() :]
    count, rest = divmod(len(content), product.binary.itemsize)
    if rest:
        raise header.source.cut_off(f"it ends in the middle of record {count + 1}")
    return np.frombuffer(content, product.binary)


def _text_records(header: Header, product: Product) -> np.ndarray:
    source, expected = header.source, f"a {header.product} record"
    blocks = read_columns(source, product.text, expected, header.length_in_lines())
    cells = np.concatenate([np.empty(0, product.text), *blocks])
    patterns, which = np.unique(cells["flags"], return_inverse=True)
    for index, pattern in enumerate(patterns):
        if not re.fullmatch(rb"[01]{8}", pattern):
            cause = f"the flags of record {np.argmax(which == index) + 1} are not eight bits."
            raise source.error(cause, "Fetch the file again: it is cut off or damaged.")
    cells["flags"] = b"0"
    records = cells.astype([*product.text.descr[:-1], ("flags", "u1")])
    records["flags"] = np.array([int(pattern, 2) for pattern in patterns], "u1")[which]
    return records


def _flag_counts(flags: np.ndarray, product: Product) -> dict[str, int]:
    masks: Counter[str] = Counter(unusable=_mask(product))
    for bit, meaning in product.flags.items():
        masks[meaning] += 1 << bit
    return {f"flagged_{meaning}": int(np.count_nonzero(flags & mask)) for meaning, mask in masks.items()}


def _mask(product: Product) -> int:
    return sum(1 << bit for bit in product.unusable)


def _usable(records: np.ndarray, product: Product) -> np.ndarray:
    keep = records["flags"] & _mask(product) == 0
    usable = records[keep]
    if product.kind == "ranging":  # a phase break in a record that is left out falls to the next one
        breaks = np.cumsum(records["flags"] & 1, dtype=int)[keep]
        usable["flags"] |= np.diff(breaks, prepend=0) > 0
    return usable


def _satellite(source: Source, marks: set[str]) -> dict[str, str]:
    satellites = marks - set("EIGR")
    if len(satellites) > 1 or not satellites <= set("ABCD") or {"E", "I"} <= marks:
        cause = f"its records mix satellites or frames, or name unknown ones: {' '.join(sorted(marks))}."
        raise source.error(cause, "Use the files as they are distributed, one for each satellite.")
    if "R" in marks:
        source.warn("some times are those of the receiver's clock, and are taken as GPS time.")
    return {"satellite": f"GRACE-{satellites.pop()}"} if satellites else {}


def _kind(source: Source) -> str:
    name = read_header(source).product
    return PRODUCTS[name].kind if name in PRODUCTS else "other Level-1B"


def _label(source: Source) -> str:
    header = read_header(source)
    return f"{header.product} {header.value('platform') or header.value('SATELLITE NAME')}"


def _recognises(source: Source) -> bool:
    header = find_header(source)
    return header is not None and header.value("CONSTANT GM") is None


FORMAT = Format("GRACE Level-1B", _recognises, read_level1b, _kind, _label)
