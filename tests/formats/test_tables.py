from datetime import datetime

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from gravdist.errors import GravdistWarning, InputError
from gravdist.formats import read, read_pieces, write
from gravdist.formats.access import source
from gravdist.schema import series
from tests.formats.samples import START, orbit, table

pytestmark = pytest.mark.filterwarnings("error")

ORBIT = orbit()[["position"]]
CLEAN = table(ORBIT)
HEADER, *ROWS = CLEAN.splitlines()


def dated(pattern, header="time,x,y,z", delimiter=","):
    return table(ORBIT, header, lambda moment: moment.strftime(pattern), delimiter)


def mjd(moment):
    return f"{(moment - datetime(1858, 11, 17)).total_seconds() / 86_400:.9f}"


DIALECTS = {
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "tabs": CLEAN.replace(",", "\t"),
    "blanks": CLEAN.replace(",", "   "),
    "blanks in the time": CLEAN.replace(",", " ").replace("T", " "),
    "padding": CLEAN.replace(",", " , "),
    "quotes": "".join('"' + '","'.join(row.split(",")) + '"\n' for row in [HEADER, *ROWS]),
    "capitals": CLEAN.upper(),
    "title": "Orbit of A: time, x, y, z\n\n" + CLEAN,
    "commented header": "# " + CLEAN,
    "empty rows": CLEAN.replace("\n", "\n\n,,,\n"),
    "trailing delimiter": CLEAN.replace("\n", ",\n"),
    "no last line end": CLEAN.rstrip(),
    "joined files": CLEAN + "\ufeff" + CLEAN,
    "unsorted": "\n".join([HEADER, *ROWS[::-1], ROWS[3], ""]),
    "kilometres": table(ORBIT, "time,x [km],Y (km),z_km", scale=1e3),
    "full-width brackets": table(ORBIT, "time,x（km）,y（km）,z（km）", scale=1e3),
    "kilometres and blanks": table(ORBIT, "time x [km] y [km] z [km]", delimiter=" ", scale=1e3),
    "units row": table(ORBIT, "time,x,y,z\n,km,km,km", scale=1e3),
    "units row in brackets": table(ORBIT, "time;x;y;z\n[GPS];[km];[km];[km]", delimiter=";", scale=1e3),
    "units row as a comment": table(ORBIT, "time,x,y,z\n# GPS,km,km,km", scale=1e3),
    "units row and blanks": table(ORBIT, "time x y z\n  km km km", delimiter=" ", scale=1e3),
    "units row in joined files": table(ORBIT, "time,x,y,z\n,km,km,km", scale=1e3) * 2,
    "dotted": dated("%d.%m.%Y %H:%M:%S"),
    "day first": dated("%d/%m/%Y %H:%M:%S"),
    "month first": dated("%m/%d/%Y %I:%M:%S %p"),
    "month name": dated("%d-%b-%Y %H:%M:%S.%f"),
    "day of year": dated("%Y-%jT%H:%M:%S"),
    "compact": dated("%Y%m%dT%H%M%S"),
    "date and time": dated("%Y/%m/%d,%H:%M:%S", "Date,Time,x,y,z"),
    "zone": "# time_scale = GPS\n" + dated("%Y-%m-%dT02:%M:%S+02:00"),
    "mjd": table(ORBIT, "MJD,x,y,z", mjd),
    "unix": table(ORBIT, "unix,x,y,z", lambda t: f"{(t - datetime(1970, 1, 1)).total_seconds() - 18:.0f}"),
}


@pytest.mark.parametrize("dialect", DIALECTS)
def test_dialects_give_the_clean_result(saved, dialect):
    data = read(saved(DIALECTS[dialect]))
    xr.testing.assert_allclose(data, ORBIT, rtol=1e-15)
    assert data.attrs == {"time_scale": "GPS", "frame": "ITRS"}


FAULTS = {
    "line 2.*day or the month": CLEAN.replace("2019-09-13T", "03/09/2019 "),
    "line 2.*suggests UTC": dated("%Y-%m-%dT%H:%M:%SZ"),
    "line 2.*bare number": table(ORBIT, stamp=lambda moment: str(moment.second)),
    "line 2.*cannot read the time": CLEAN.replace("2019", "9019"),
    "kilometres taken for metres": table(ORBIT, scale=1e3),
    "metres taken for kilometres": table(ORBIT, "time,x [km],y [km],z [km]"),
    "move like inertial": table(orbit(frame="GCRS")),
    "move like Earth-fixed": "# frame = GCRS\n" + CLEAN,
    "differ in their units": table(ORBIT, "time,x [km],y,z"),
    "unit 'ft'": table(ORBIT, "time,x [ft],y [ft],z [ft]"),
    "line 2.*unit 'ft'": table(ORBIT, "time,x,y,z\n,ft,ft,ft"),
    "line 2.*another in the header": "time,range [m]\n,km\n2019-09-13,1\n",
    "line 2.*a cell for each column": table(ORBIT, "time,x,y,z\n,km"),
    "line 5.*without its row of units": "time,range\n,km\n2019-09-13,1\ntime,range\n2019-09-14,1\n",
    "line 4.*neither data nor": "time,range\n,km\n2019-09-13,1\n,m\n2019-09-14,1\n",
    "line 1.*no known scale": table(ORBIT, "time [MSK],x,y,z"),
    "column z is missing": table(ORBIT, "time,x,y,"),
    "appears twice": table(ORBIT, "time,x,y,X"),
    "line 1.*frame is given as TEME": "# frame = TEME\n" + CLEAN,
    "line 32.*set below the header": CLEAN + "# time_scale = UTC\n",
    "line 2.*7 cells": CLEAN.replace(".", ","),
    "line 32.*2 cells": CLEAN + "2019-09-14T00:00:00,61234\n",
    "line 3.*'1x'": "time,range\n2019-09-13,1\n2019-09-14,1x\n",
    "line 2.*'inf'": "time,range\n2019-09-13,inf\n",
    "decimal mark": "time;range\n2019-09-13;1,234\n2019-09-14;1.5\n",
    "repeated with values of range": "time,range\n2019-09-13,1\n2019-09-13,2\n",
    "holds no data": HEADER + "\n",
}


@pytest.mark.parametrize("message", FAULTS)
def test_faults_and_ambiguities_are_named(saved, message):
    with pytest.raises(InputError, match=message):
        read(saved(FAULTS[message]))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (table(ORBIT, stamp=mjd), "modified Julian"),
        (CLEAN.replace("\n", ",7\n").replace("z,7", "z,quality"), "'quality'"),
        ("All times are UTC\n" + CLEAN, "line 1 speaks of UTC"),
        (CLEAN.rstrip()[:-6], "cut off"),
    ],
)
def test_assumptions_are_announced(saved, content, message):
    with pytest.warns(GravdistWarning, match=message):
        xr.testing.assert_allclose(read(saved(content)), ORBIT, rtol=1e-9)


def test_settings_units_and_absent_components(saved):
    text = "# frame = GRF\n# time_scale = UTC\n"
    text += "time,Vzz [E],bx [nT],by [nT],bz [nT],wx [°/s],wy [deg/s],wz [deg s-1]\n"
    data = read(saved(text + "2019-09-13T00:00:00,2500,1,,3,180,0,90\n"))
    assert (data.attrs["frame"], data.time.values[0]) == ("GRF", START + np.timedelta64(18, "s"))
    np.testing.assert_allclose(data.gradients[0], [np.nan, np.nan, 2.5e-6, np.nan, np.nan, np.nan])
    np.testing.assert_allclose(data.magnetic_field[0], [1e-9, np.nan, 3e-9])
    np.testing.assert_allclose(data.angular_rate[0], [np.pi, 0, np.pi / 2])


def test_a_long_table_comes_in_pieces(saved, monkeypatch):
    monkeypatch.setattr(source, "BLOCK_CHARACTERS", 500)
    pieces = list(read_pieces(saved(CLEAN)))
    assert len(pieces) > 3
    xr.testing.assert_equal(xr.concat(pieces, "time"), ORBIT)
    with pytest.raises(InputError, match="line 32"):
        read(saved(CLEAN + "nonsense\n"))


def test_an_impossible_date_deep_in_a_long_table_is_named_by_its_line(saved):
    rows = [f"{time},1.0" for time in np.datetime64("2020-01-01T00:00:00") + np.arange(2000)]
    rows[1500] = "2020-13-01T00:00:00,1.0"
    with pytest.raises(InputError, match="line 1502"):
        read(saved("\n".join(["time,range_rate", *rows, ""])))


def test_pandas_reads_our_tables_and_names_stay_text(tmp_path):
    names = ["=SUM(A1)", 'a,"b"']
    data = series(ORBIT.time, frame="ITRS", satellites=names, position=[ORBIT.position, -ORBIT.position])
    write(data, tmp_path / "a.csv")
    frame = pd.read_csv(tmp_path / "a.csv", comment="#", dtype=str)
    assert list(frame.satellite[:2]) == ["'=SUM(A1)", 'a,"b"']
    np.testing.assert_array_equal(frame.x[::2].map(float), ORBIT.position[:, 0])
    xr.testing.assert_identical(read(tmp_path / "a.csv"), data)


def test_workbook(tmp_path, saved):
    book = pytest.importorskip("openpyxl").Workbook()
    for row in (["A title"], ["# frame = ITRS"], [], ["Time", "x [km]", "y [km]", "z [km]"]):
        book.active.append(row)
    for time, position in zip(ORBIT.time.values, ORBIT.position.values / 1e3, strict=True):
        book.active.append([time.astype("datetime64[s]").item(), *position])
    book.save(tmp_path / "a.xlsx")
    xr.testing.assert_allclose(read(tmp_path / "a.xlsx"), ORBIT, rtol=1e-14)
    with pytest.raises(InputError, match="cut off or damaged"):
        read(saved((tmp_path / "a.xlsx").read_bytes()[:3000]))
