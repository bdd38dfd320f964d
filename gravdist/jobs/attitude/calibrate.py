"""`gravdist attitude calibrate`, and the calibration.json that it writes for `gravdist attitude fit`."""

import json
from pathlib import Path
from typing import Any

import fsspec
import numpy as np
from pydantic import ValidationError

from gravdist.attitude.calibration import Calibration, calibrate_from_strength, calibrate_with_attitude
from gravdist.attitude.precision import rms
from gravdist.earth.time import add_seconds
from gravdist.errors import InputError
from gravdist.execution.cluster import Cluster
from gravdist.jobs.attitude.inputs import Inputs
from gravdist.jobs.config import ConfigSource, load_config
from gravdist.jobs.outputs import open_output
from gravdist.report.attitude import calibration_page
from gravdist.report.summary import to_json
from gravdist.schema import FORMAT_VERSION
from gravdist.settings import Files, Settings
from gravdist.store import write_text

_REFERENCE_GAP = 10.0  # s, over which a reference attitude is interpolated


class CalibrationSettings(Settings):
    magnetometer: Files
    """Magnetometer readings."""
    orbit: Files
    """Any orbit file, or TLEs."""
    reference: Files = ()
    """The known attitude. Without it the field strength alone is used."""


def calibrate_magnetometer(config: ConfigSource, out: str | Path) -> dict[str, Any]:
    """Write calibration.json to `out`, and give the summary, which is in SI units."""
    settings, log = load_config(CalibrationSettings, config), Cluster()
    inputs = Inputs(log.warn)
    readings = inputs.sensor(settings.magnetometer, "magnetometer")
    track = inputs.track(settings.orbit, readings.seconds)
    if settings.reference:
        reference = inputs.sensor(settings.reference, "attitude")
        fit = calibrate_with_attitude(readings, track, reference, _REFERENCE_GAP)
    else:
        fit = calibrate_from_strength(readings, track)
    if uncovered := len(readings) - len(fit.residual) - fit.outliers:
        log.warn(f"{uncovered} magnetometer samples lack an orbit or a reference attitude and are left out.")
    result = {"calibration": fit.values.model_dump(), "sigma": fit.sigmas}
    summary = result | {
        "method": "reference attitude" if settings.reference else "field strength",
        "residual_rms": rms(fit.residual.values),
        "observations": len(fit.residual),
        "outliers": fit.outliers,
        "correlation_factor": fit.correlation_factor,
        "warnings": log.warnings,
        "settings": settings.model_dump(),
    }
    with open_output(out) as output:
        write_text(
            output.path("calibration.json"), to_json(result | {"gravdist_format": FORMAT_VERSION}) + "\n"
        )
        times = add_seconds(inputs.origin, fit.residual.seconds)
        output.finish(summary, calibration_page(summary, times, fit.residual.values))
    return summary


def read_calibration(location: str) -> Calibration:
    remedy = "Name the calibration.json that `gravdist attitude calibrate` writes."
    try:
        with fsspec.open(location, "rb", expand=False) as file:
            calibration = Calibration.model_validate(json.loads(file.read(2**20))["calibration"])
    except (FileNotFoundError, IsADirectoryError):
        raise InputError(f"There is no file {location}.", remedy) from None
    except ValidationError as error:
        fault = error.errors()[0]
        raise InputError(f"{location}: {' '.join(map(str, fault['loc']))}: {fault['msg']}", remedy) from None
    except (ValueError, KeyError, TypeError, RecursionError):
        raise InputError(f"{location} holds no calibration.", remedy) from None
    if not np.linalg.det(calibration.matrix) > 0:
        raise InputError(f"{location}: the scale and distortion cannot be inverted.", remedy)
    return calibration
