"""What shapes every checkpoint, beside a job's settings and inputs: the code, its tables and its models."""

import hashlib
from collections.abc import Mapping
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

from gravdist.data.dated import IERS_TABLES, iers_table, weather_table
from gravdist.version import __version__

_MODELS = ("jplephem", "ppigrf", "pyerfa", "pymsis", "sgp4", "skyfield-data")


def package_digest(folder: Path) -> str:
    """Of the source and the bundled tables. It is the same wherever and however they were installed."""
    digest = hashlib.sha256()
    files = [*folder.rglob("*.py"), *folder.rglob("*.npz")]
    for name in sorted(file.relative_to(folder).as_posix() for file in files if file.is_file()):
        digest.update(name.encode() + (folder / name).read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:20]


_CODE = package_digest(Path(__file__).parents[1])  # on import, since an upgrade may follow in a notebook


@cache
def origin() -> dict[str, str]:
    """By the name that messages give it, each thing that must be the same for work to be shared."""
    tables = hashlib.sha256("".join(map(iers_table, IERS_TABLES)).encode()).hexdigest()[:20]
    own = {"gravdist version": __version__, "gravdist code": _CODE, "Earth orientation tables": tables}
    weather = b"".join(weather_table()[name].tobytes() for name in ("flux", "ap"))
    own["space weather table"] = hashlib.sha256(weather).hexdigest()[:20]
    return own | {f"{name} version": _version(name) for name in _MODELS}


def differences(other: Mapping[str, str]) -> str:
    """What in `other` is not as it is in this process, in words; empty if nothing."""
    return ", ".join(name for name, value in origin().items() if other.get(name) != value)


def _version(package: str) -> str:
    try:
        return version(package)
    except PackageNotFoundError:
        return "unknown"
