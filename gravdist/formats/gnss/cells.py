"""The fixed-width numbers of RINEX observations, parsed straight from the file's bytes."""

import numpy as np

from gravdist.arrays import Array, Indices, Mask
from gravdist.jit import kernel

CELL, NUMBER = 16, 14  # characters: a number, its loss-of-lock flag and its strength
_BLANK, _PLUS, _MINUS, _POINT, _ZERO, _NINE = b" +-.09"


class Text:
    """Lines, as strings and as bytes."""

    def __init__(self, text: str) -> None:
        self.lines = text.split("\n")
        self._bytes = np.frombuffer(text.encode("ascii", "replace"), np.uint8)
        self._ends = np.concatenate([[-1], np.flatnonzero(self._bytes == 10), [len(text)]])

    def cells(self, rows: Indices, skip: int, across: int) -> tuple[Array, Mask, int]:
        """Values (rows, across), NaN where blank or 0; where lock was lost; and the first bad row, or −1."""
        return _parse(self._bytes, self._ends[rows] + 1 + skip, self._ends[rows + 1], across)


@kernel
def _parse(text: np.ndarray, starts: Indices, ends: Indices, across: int) -> tuple[Array, Mask, int]:
    values, lost = np.full((len(starts), across), np.nan), np.zeros((len(starts), across), np.bool_)
    for row in range(len(starts)):
        for column in range(across):
            first = at = starts[row] + column * CELL
            stop = min(first + NUMBER, ends[row])
            while at < stop and text[at] == _BLANK:
                at += 1
            end = min(first + CELL, ends[row])  # of the flags
            lost[row, column] = stop < end and text[stop] & 1 == 1  # an odd digit
            if at >= stop:
                continue
            sign = -1.0 if text[at] == _MINUS else 1.0
            digits, scale = 0, 0  # the scale is 0 until the point
            for place in range(at + (text[at] == _MINUS or text[at] == _PLUS), stop):
                character = text[np.uintp(place)]  # unsigned, which spares the test for a negative index
                if _ZERO <= character <= _NINE:
                    digits, scale = 10 * digits + (character - _ZERO), 10 * scale
                elif character == _POINT and scale == 0:
                    scale = 1
                else:
                    return values, lost, row
            # A number that is cut or shifted has too few decimals, or runs into its flags.
            if scale < 1000 or stop < first + NUMBER:
                return values, lost, row
            for place in range(stop, end):
                if text[place] != _BLANK and not _ZERO <= text[place] <= _NINE:
                    return values, lost, row
            if digits:
                values[row, column] = sign * digits / scale
    return values, lost, -1
