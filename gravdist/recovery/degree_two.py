"""The coefficients of degree 2 and the axes of inertia in a series of solutions."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from gravdist import store
from gravdist.earth.time import as_times
from gravdist.formats.fields.low_degrees_writer import write_c20
from gravdist.harmonics import GravityField, Layout
from gravdist.harmonics.inertia import degree_two_table
from gravdist.messages import warn
from gravdist.recovery.settings import RecoverConfig

TABLE, C20 = "degree_two.csv", "c20.txt"


def write_degree_two(
    fields: Mapping[str, GravityField], config: RecoverConfig, table_file: str, c20_file: str
) -> pd.DataFrame:
    """`fields` are by the first day or the month of their periods. The axes' sigmas ignore correlations."""
    layout, starts = Layout(2), [np.datetime64(label) for label in fields]
    values = np.array([layout.pack(field.c, field.s) for field in fields.values()])
    sigmas = np.array([layout.pack(*np.array([each.sigma_c, each.sigma_s])) for each in fields.values()])
    dates = [str(start.astype("datetime64[D]")) for start in starts]
    table = degree_two_table(dates, values, sigmas[:, :, None] ** 2 * np.eye(5))
    store.write_text(table_file, table.to_csv(index=False, lineterminator="\n"))
    if any(field.tide_system == "unknown" for field in fields.values()):
        warn(f"{C20} is not written, since the reference field does not state its tide system.")
        store.remove(c20_file)
        return table
    length = 7 if config.run.series == "week" else 1  # in days or months, as the starts are
    periods = as_times(np.array([[start, start + length] for start in starts]))
    is_dealiased = "dealiasing" in config.forces.names(False)
    note = "Dealiasing is applied" if is_dealiased else "No dealiasing: C20 includes atmosphere and ocean"
    write_c20(list(fields.values()), periods, note, c20_file)
    return table
