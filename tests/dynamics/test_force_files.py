"""Forces from the user's own files."""

import numpy as np
import pytest

from gravdist.arrays import rotate, rotate_back
from gravdist.data import load_table
from gravdist.dynamics import ForceSettings, OrbitForceSettings, Spacecraft, total_acceleration
from gravdist.dynamics.assembly import build_forces, build_motion
from gravdist.dynamics.forces.drag import Drag
from gravdist.dynamics.forces.ocean_tides import OceanTides
from gravdist.dynamics.settings import AccelerometerSettings
from gravdist.earth.epochs import Epochs
from gravdist.earth.time import DAY, add_seconds
from gravdist.errors import GravdistWarning, InputError
from gravdist.formats import load_field, write, write_field
from gravdist.formats.models.space_weather import read_space_weather
from gravdist.formats.models.tide_tables import read_ocean_pole_tide, read_prograde_tides
from gravdist.harmonics import GravityField, normal_field
from gravdist.schema import series

START = np.datetime64("2019-09-03", "ns")
STATE = np.array([[4e6, 3e6, 4.6e6]]), np.array([[-4.5e3, 6e3, 0.0]])
CRAFT = Spacecraft(mass=500, area=2)


def tide_text():
    table, lines = (
        load_table("fes2004"),
        ["Stokes coefficients (unit = 10^-11)", "Doodson Darw l m C+ S+ C- S-"],
    )
    for wave, multipliers in enumerate(table["multipliers"]):
        number = int("".join(map(str, multipliers + np.array([0, 5, 5, 5, 5, 5])))) / 1000
        for n, m in zip(*np.tril_indices(4), strict=True):
            values = " ".join(f"{value / 1e5:9.5f}" for value in table["amplitudes"][:, wave, n, m])
            lines.append(f"{number:7.3f} W{wave} {n:3} {m:3} {values}")
    return "\n".join(lines) + "\n"


def weather_rows():
    table = load_table("space_weather")
    first = int((np.datetime64("2019-08-28") - table["first_day"]).astype(int))
    return [
        (table["first_day"] + day, table["flux"][day], table["ap"][day]) for day in range(first, first + 8)
    ]


def weather_csv():
    header = (
        "DATE," + ",".join(f"AP{k}" for k in range(1, 9)) + ",F10.7_OBS,F10.7_DATA_TYPE,F10.7_OBS_CENTER81\n"
    )
    rows = [
        f"{day},{','.join(map(str, ap))},{flux[0]:.1f},OBS,{flux[1]:.1f}\n"
        for day, flux, ap in weather_rows()
    ]
    return header + "".join(rows) + "2019-10-01,,,,,,,,,70.0,PRM,70.0\n"


def weather_fixed():
    rows = [
        f"{str(day).replace('-', ' '):46}{''.join(f'{value:4}' for value in ap):66}"
        f"{flux[0]:6.1f}{flux[1]:6.1f}  70.0\n"
        for day, flux, ap in weather_rows()
    ]
    return "BEGIN OBSERVED\n" + "".join(rows) + "END OBSERVED\n"


def saved(folder, text):
    (folder / "table.txt").write_text(text)
    return folder / "table.txt"


def test_ocean_tide_file(tmp_path):
    settings = ForceSettings(enabled=["ocean_tides"], ocean_tide_file=saved(tmp_path, tide_text()))
    (force,) = build_forces(settings, normal_field())
    expected = OceanTides(3).acceleration(Epochs(START), *STATE)
    assert force.acceleration(Epochs(START), *STATE) == pytest.approx(expected, abs=1e-18)


@pytest.mark.parametrize("text", [weather_csv(), weather_fixed()], ids=["csv", "fixed"])
def test_space_weather_file(tmp_path, text):
    settings = ForceSettings(enabled=["drag"], space_weather_file=saved(tmp_path, text))
    (force,) = build_forces(settings, normal_field(), CRAFT)
    expected = Drag(CRAFT).acceleration(Epochs(START), *STATE)
    assert force.acceleration(Epochs(START), *STATE) == pytest.approx(expected, abs=1e-16)
    with pytest.raises(InputError, match=r"table\.txt serves only 2019-08-31 to 2019-09-04"):
        force.acceleration(Epochs(START + 3 * DAY), *STATE)


@pytest.mark.parametrize(
    ("reader", "text", "message"),
    [
        (lambda file: read_prograde_tides(file, 9), tide_text().replace("unit", "in"), "unit"),
        (lambda file: read_prograde_tides(file, 9), tide_text()[:-25], "line 182"),
        (lambda file: read_prograde_tides(file, 9), tide_text().replace("W0   1   1", "W0   1   0"), "twice"),
        (lambda file: read_ocean_pole_tide(file, 9), "n m\n2 0 1 0 1 0\n2 1 1 1 1 1\n", "order 2 is missing"),
        (read_space_weather, weather_csv().replace("08-30", "08-31"), "line 4: 2019-08-31 does not follow"),
        (read_space_weather, weather_fixed().replace("  70.0\n", "\n"), "line 2"),
        (read_space_weather, "time,x\n", "DATE"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "",
)
def test_faulty_tables_are_refused(tmp_path, reader, text, message):
    with pytest.raises(InputError, match=message):
        reader(saved(tmp_path, text))


def write_aod1b(folder, day):
    """C20 grows by 1e-10 an hour from the first of the month."""
    keys = {
        "MAXIMUM DEGREE": 2,
        "CONSTANT GM [M^3/S^2]": GravityField.gm,
        "CONSTANT A [M]": GravityField.radius,
    }
    lines = [f"{key:30}: {value}" for key, value in ({"PRODUCER AGENCY": "TEST"} | keys).items()] + [
        "END OF HEADER"
    ]
    for hour in range(0, 24, 6):
        lines.append(f"DATA SET 01: 6 COEFFICIENTS FOR 2019-09-{day:02} {hour:02}:00:00 OF TYPE glo")
        values = {(0, 0): 1e-6, (2, 0): 1e-10 * (24 * (day - 1) + hour)}
        lines += [
            f"{n} {m} {values.get((n, m), 0):.9e} {0:.9e}" for n, m in zip(*np.tril_indices(3), strict=True)
        ]
    (folder / f"aod{day}.asc").write_text("\n".join(lines) + "\n")


def test_dealiasing_reads_its_span_and_interpolates(tmp_path):
    for day in (1, 2, 3, 4, 6):
        write_aod1b(tmp_path, day)
    settings = ForceSettings(
        enabled=["dealiasing"], disabled=["atmospheric_tides"], dealiasing_files=tmp_path / "aod*.asc"
    )
    (force,) = build_forces(settings, normal_field(), span=(START, START + DAY))
    assert len(force.times) == 8
    epochs, c = Epochs(add_seconds(START, 22.5 * 3600)), np.zeros((3, 3))
    c[2, 0] = 70.5e-10
    expected = GravityField(c, 0 * c).acceleration(rotate(epochs.rotation, STATE[0]))
    assert force.acceleration(epochs, *STATE) == pytest.approx(
        rotate_back(epochs.rotation, expected), abs=1e-18
    )
    (force,) = build_forces(settings, normal_field())
    with pytest.raises(InputError, match="do not cover 2019-09-05 12"):
        force.acceleration(Epochs("2019-09-05T12"), *STATE)
    for day in (4, 6):  # before a missing day, and at the end
        last = force.times[force.times < np.datetime64(f"2019-09-0{day + 1}")][-1]
        with pytest.warns(GravdistWarning, match=f"dealiasing data lack 2019-09-0{day + 1} 00:00"):
            held = force.at(last + np.timedelta64(1, "h"))
        assert np.array_equal(held.c, force.at(last).c)


def test_time_variable_field_is_followed(real_data):
    file, start = real_data / "fields/EIGEN-6S4-v2-truncated", np.datetime64("2010-03-01", "ns")
    motion = build_motion(OrbitForceSettings(gravity=file, enabled=[]), None, (start, start + 30 * DAY))
    epochs = Epochs(add_seconds(start, 20.4 * 86_400))
    change = load_field(file, epoch=epochs.times[0]) - motion.gravity.field
    expected = rotate_back(epochs.rotation, change.acceleration(rotate(epochs.rotation, STATE[0])))
    assert np.abs(expected).max() > 1e-10
    assert total_acceleration(motion.forces, epochs, *STATE) == pytest.approx(expected, abs=1e-12)


def test_a_difference_of_fields_holds_no_orbit(tmp_path):
    write_field(load_field("egm96", 4) - normal_field(), tmp_path / "less.gfc")
    with pytest.raises(InputError, match=r"less\.gfc has C00 = .* no whole field"):
        build_motion(OrbitForceSettings(gravity=tmp_path / "less.gfc"), None, (START, START))


def test_accelerometer_replaces_the_surface_forces(tmp_path):
    times = add_seconds(START, np.arange(0.0, 600, 10))
    write(series(times, acceleration=np.outer(np.arange(60), [1e-8, 0, 0])), tmp_path / "a.csv")
    write(series(times, quaternion=np.tile([0.5**0.5, 0, 0, 0.5**0.5], (60, 1))), tmp_path / "q.csv")
    measured = AccelerometerSettings(
        files=tmp_path / "a.csv", attitude=tmp_path / "q.csv", scale=(2, 1, 1), bias=(0, 0, 1e-6)
    )
    settings = OrbitForceSettings(max_degree=2, enabled=["drag"])
    (force,) = build_motion(settings, CRAFT, (times[0], times[-1]), accelerometer=measured).forces
    turned = force.acceleration(Epochs(add_seconds(START, 55.0)), *STATE)
    assert turned[0] == pytest.approx([0, 11e-8, 1e-6], abs=1e-15)
    with pytest.raises(InputError, match="do not cover"):
        force.acceleration(Epochs(START + DAY), *STATE)
