"""The files of the attitude jobs."""

import json

import fsspec
import xarray as xr
from pydantic import ValidationError

from gravdist.attitude.calibration import Calibration
from gravdist.errors import InputError
from gravdist.formats import read
from gravdist.settings import Settings

_KINDS = {"rates": "rates", "reference": "attitude", "attitude": "attitude", "magnetometer": "magnetometer"}


def read_series(settings: Settings) -> dict[str, xr.Dataset]:
    """The sensors and the orbit that `settings` name, by their keys."""
    found = {}
    for key, kind in (_KINDS | {"orbit": "orbit"}).items():
        if files := getattr(settings, key, ()):
            name, wanted = ", ".join(files), None
            if key == "rates" and getattr(settings, "gyro_axes", None):
                wanted = "gyro angles"
            elif key != "rates" or "#" not in name:  # a chosen member may hold rates or gyro angles
                wanted = kind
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
