"""The files of the attitude jobs."""

import json

import fsspec
import xarray as xr
from pydantic import ValidationError

from gravdist.attitude.calibration import Calibration
from gravdist.errors import InputError
from gravdist.formats import read
from gravdist.settings import Settings

_KINDS = {"reference": "attitude"}  # where the key of the settings is not the kind of data


def read_series(settings: Settings) -> dict[str, xr.Dataset]:
    """The sensors and the orbit that `settings` name, by their keys."""
    found = {}
    for key in ("rates", "reference", "attitude", "magnetometer", "orbit"):
        if files := getattr(settings, key, ()):
            name = ", ".join(files)
            wanted: str | None = _KINDS.get(key, key)
            if key == "rates":  # a member that the user picked out of an archive may hold either
                wanted = (
                    "gyro angles" if getattr(settings, "gyro_axes", None) else None if "#" in name else key
                )
            found[key] = read(files, wanted)
            found[key].encoding["source"] = name
    return found


def read_calibration(location: str) -> Calibration:
    remedy = "Name the calibration.json that `gravdist attitude calibrate` writes."
    try:
        with fsspec.open(location, "rb", expand=False) as file:
            return Calibration.model_validate(json.loads(file.read(2**20))["calibration"])
    except (FileNotFoundError, IsADirectoryError):
        raise InputError(f"There is no file {location}.", remedy) from None
    except ValidationError as error:
        fault = error.errors()[0]
        raise InputError(f"{location}: {' '.join(map(str, fault['loc']))}: {fault['msg']}", remedy) from None
    except (ValueError, KeyError, TypeError, RecursionError):
        raise InputError(f"{location} holds no calibration.", remedy) from None
