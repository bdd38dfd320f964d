"""The two kinds of header: YAML in GRACE-FO, and `KEY : value` in GRACE and AOD1B."""

import re
from dataclasses import dataclass

from gravdist.formats.access.source import Source

_END = r"(?:# End of YAML header|END OF HEADER)[^\n]*\n?"
_SIGNATURE = re.compile(r"\A\s*PRODUCER AGENCY|^[ \t]*num_records *:", re.M)
_TITLES = {
    "Intermediate GPS Navigation": "GNI1B",
    "GPS Navigation": "GNV1B",
    "K-Band Ranging": "KBR1B",
    "LRI Range": "LRI1B",
    "Transformed Accelerometer": "ACT1B",
    "Hybrid Transplant Accelerometer": "ACH1B",
    "Accelerometer": "ACC1B",
    "Star Camera": "SCA1B",
    "Magnetometer and Torque Rod": "MAG1B",
    "IMU": "IMU1B",
}


@dataclass(frozen=True)
class Header:
    source: Source
    text: str

    def value(self, key: str) -> str | None:
        """Of the first entry whose key begins with `key`."""
        found = re.search(rf"^[ \t]*{key}[^:\n]*:(.*)", self.text, re.M)
        return found[1].strip() if found else None

    @property
    def product(self) -> str:
        """Such as KBR1B. Where products share one kind of header, the file's name decides."""
        named = self.source.filename[:5].upper()
        title = re.search(rf"^ *title:.*Level-1B ({'|'.join(_TITLES)}) Data\s*$", self.text, re.M)
        typed = re.search(r"^FILE TYPE ip(\w{3})1", self.text, re.M)
        stated = _TITLES[title[1]] if title else f"{typed[1]}1B" if typed else None
        alike = {"SCA1B": ("QSA1B",), "ACC1B": ("ACT1B", "ACH1B"), "ACT1B": ("ACH1B",), "GNV1B": ("GNI1B",)}
        if stated is None and not re.fullmatch(r"\w{3}1[AB]", named):
            return repr(self.value("title") or self.value("FILE TYPE") or "of this header")
        return named if stated is None or named in alike.get(stated, ()) else stated

    @property
    def is_binary(self) -> bool:
        return self.value("FILE FORMAT") == "0"

    @property
    def records(self) -> int | None:
        count = self.value("num_records") or self.value("NUMBER OF DATA RECORDS") or ""
        return int(count) if count.isdecimal() else None

    def length_in_lines(self) -> int:
        if not re.search(_END, self.text):
            raise self.source.cut_off("the header does not end")
        return len(self.text.removesuffix("\n").split("\n"))

    def length_in_bytes(self) -> int:
        if not (end := re.search(_END.encode(), self.source.start)):
            raise self.source.cut_off("the header does not end")
        return end.end()


def find_header(source: Source) -> Header | None:
    end = re.search(_END, source.head)
    text = source.head[: end.end()] if end else source.head
    return Header(source, text) if _SIGNATURE.search(text) and "earth_gravity_param" not in text else None


def read_header(source: Source) -> Header:
    if header := find_header(source):
        return header
    raise source.error("it has no Level-1B header.", "Name the file as it is distributed.")
