"""Minor tides, tide models in three layouts, the rules for AOD1B, and `force_field`."""

import shutil

import numpy as np
import pytest

import gravdist
from gravdist import GravdistWarning, GravityField, InputError, force_field
from gravdist.arrays import rotate, rotate_back
from gravdist.data import load_table
from gravdist.dynamics import ForceSettings, OrbitForceSettings
from gravdist.dynamics.assembly import build_forces, force_inputs
from gravdist.dynamics.forces.ocean_tides import TideModel
from gravdist.earth.epochs import Epochs
from gravdist.earth.tide_potential import doodson_multipliers, infer_admittance, potential_amplitudes
from gravdist.earth.time import DAY
from gravdist.formats.models import aod1b as aod1b_module
from gravdist.formats.models.tides import read_atmospheric_tides, read_ocean_tides
from gravdist.formats.models.waves import Waves
from tests.dynamics.test_force_files import START, STATE, saved, tide_text
from tests.formats.samples import aod1b

pytestmark = pytest.mark.filterwarnings("error")

TABLE = load_table("fes2004")
FES2004 = Waves.of_prograde(TABLE["multipliers"], TABLE["amplitudes"][..., :7, :7] * TABLE["unit"])
NO_AIR = {"disabled": ["atmospheric_tides"]}


def row(multipliers, number):
    (found,) = np.flatnonzero((multipliers == doodson_multipliers(number)).all(axis=1))
    return found


def coefficients(waves, number):
    k = row(waves.multipliers, number)
    return np.r_[waves.c[k, 2, :3], waves.s[k, 2, :3]]


def relative(values, expected):
    return np.linalg.norm(values - expected) / np.linalg.norm(expected)


def inferred(waves, number):
    """Degree 2 of a line, from all the other waves."""
    others = (waves.multipliers != doodson_multipliers(number)).any(axis=1)
    lines, shares = infer_admittance(waves.multipliers[others])
    return shares[:, row(lines, number)] @ np.hstack([waves.c[others, 2, :3], waves.s[others, 2, :3]])


def nodal_factor(number, epochs):
    """f exp iu, from the lines that differ from a wave in N′ alone."""
    lines, shares = infer_admittance(FES2004.multipliers)
    apart = lines - doodson_multipliers(number)
    own = shares[row(FES2004.multipliers, number)] * ~np.delete(apart, 4, axis=1).any(axis=1)
    return np.exp(1j * epochs.doodson @ apart.T) @ own


def write_tables(folder, names, lines, shares):
    (folder / "T_001fileList.txt").write_text("".join(f"{name}_cos.gfc {name}_sin.gfc \n" for name in names))
    np.savetxt(folder / "T_002doodson.txt", lines, "%4d")
    np.savetxt(folder / "T_003admittance.txt", shares)
    return folder / "T_001fileList.txt"


def write_graz(folder):
    """FES2004 with the inferred admittance as its table, for another radius."""
    for k, (c, s) in enumerate(zip(FES2004.c, FES2004.s, strict=True)):
        for name, field in (("cos", GravityField(c.real, s.real)), ("sin", GravityField(-c.imag, -s.imag))):
            gravdist.write(field.rescaled(3.98e14, 6.37e6), folder / f"{k}_{name}.gfc")
    return write_tables(folder, range(len(FES2004.c)), *infer_admittance(FES2004.multipliers))


def aod1b_tide(name, cosine=1e-10, sine=0.0):
    """A wave with C21 alone."""
    header = aod1b().partition("END OF HEADER")[0].replace(": 4\n", ": 2\n")
    lines = [f"{header}{'PARTIAL TIDE':30}: {name}", "END OF HEADER"]
    for kind, value in (("cos", cosine), ("sin", sine)):
        lines.append(f"DATA SET 01:     10 COEFFICIENTS OF TYPE {kind}")
        lines += [f"{n} {m} {value * ((n, m) == (2, 1)):.9E} {0:.9E}" for n in range(4) for m in range(n + 1)]
    return "\n".join(lines) + "\n"


def write_release(folder, day, release):
    text = aod1b(range(0, 24, 3), f"2019-09-{day:02}")
    (folder / f"aod{day}.asc").write_text(
        text.replace("END", f"SOFTWARE VERSION: atm_ocean_dealise.{release}\nEND")
    )


@pytest.mark.parametrize(
    ("number", "factor", "angle"),
    [
        ("145.555", (1.0089, 0.1871, -0.0147), (10.80, -1.34, 0.19)),
        ("165.555", (1.0060, 0.1150, -0.0088), (-8.86, 0.68, -0.07)),
        ("255.555", (1.0004, -0.0373, 0.0002), (-2.14, 0, 0)),
        ("275.555", (1.0241, 0.2863, 0.0083), (-17.74, 0.68, -0.04)),
        ("075.555", (1.0429, 0.4135, -0.0040), (-23.74, 2.68, -0.38)),
    ],
)
def test_nodal_factors_follow_doodsons_series(number, factor, angle):
    epochs = Epochs(START - 200 * DAY * np.arange(34))
    multiples = -epochs.doodson[:, [4]] * np.arange(4)
    expected = np.cos(multiples[:, :3]) @ factor * np.exp(1j * np.radians(np.sin(multiples[:, 1:]) @ angle))
    assert np.abs(nodal_factor(number, epochs) - expected).max() < 0.006


def test_the_modulated_waves_equal_the_sum_of_all_lines():
    model, epochs = TideModel.of(FES2004, 6, minor=True), Epochs(START + np.arange(50) * (DAY // 7))
    lines, shares = model.admittance
    direct = np.exp(1j * epochs.doodson @ lines.T) @ shares.T
    assert len(lines) > 380
    assert model.weights(epochs) == pytest.approx(np.hstack([direct.real, direct.imag]), abs=1e-7)


def test_the_nodal_tide_is_that_of_an_ocean_in_equilibrium():
    """For an Earth covered by water: 3/5 ρ_water/ρ_Earth (1 + k′) (1 + k − h) H / (R √4π)."""
    height = potential_amplitudes(FES2004.multipliers[:2])
    expected = 0.6 * 1025 / 5513 * (1 - 0.3075) * 0.693 * height / (6371e3 * np.sqrt(4 * np.pi))
    assert FES2004.c[:2, 2, 0] == pytest.approx(expected, rel=0.05)


def test_faults_of_published_files_are_corrected_aloud(tmp_path):
    expected = force_field("ocean_tides", START, 3).c
    inverted = tide_text().replace("W0   2   0   6.58", "W0   2   0  -6.58")
    for text, message in ((inverted, "sign is reversed"), (tide_text().replace("^-11", "^-12"), "0.1 times")):
        for _ in range(2):  # also from the cache
            with pytest.warns(GravdistWarning, match=message):
                field = force_field("ocean_tides", START, ocean_tide_file=saved(tmp_path, text))
        assert field.c == pytest.approx(expected, abs=1e-20)
    with pytest.raises(InputError, match="M2 of the ocean"):
        force_field("atmospheric_tides", START, atmospheric_tide_files=saved(tmp_path, tide_text()))


def test_graz_layout_with_its_admittance_table(tmp_path):
    listing = write_graz(tmp_path)
    for location, minor in ((listing, True), (tmp_path, False), (tmp_path / "T_*", True)):
        field = force_field("ocean_tides", START, 5, ocean_tide_file=location, minor_tides=minor)
        expected = force_field("ocean_tides", START, 5, minor_tides=minor)
        assert np.r_[field.c, field.s] == pytest.approx(np.r_[expected.c, expected.s], abs=1e-20)
    settings = OrbitForceSettings(ocean_tide_file=listing)
    before = force_inputs(settings, None)
    (tmp_path / "3_sin.gfc").write_text("".join((tmp_path / "3_sin.gfc").read_text().splitlines(True)[:-2]))
    assert force_inputs(settings, None) != before
    with pytest.raises(InputError, match=r"3_sin\.gfc: the file is cut off: degree 6, order 5"):
        read_ocean_tides(str(listing), 6)
    (tmp_path / "3_sin.gfc").unlink()
    with pytest.raises(InputError, match=r"no file .*3_sin\.gfc"):
        read_ocean_tides(str(listing), 6)
    with pytest.raises(InputError, match="not a whole tide model"):
        read_ocean_tides(str(tmp_path / "2_sin.gfc"), 6)


def test_doodson_numbers_with_letters():
    assert doodson_multipliers("5A0.555").tolist() == [5, 5, -5, 0, 0, 0]
    assert doodson_multipliers("6BZ.555").tolist() == [6, 6, -6, 0, 0, 0]


@pytest.mark.parametrize(
    ("name", "number", "degrees"),
    [
        ("K1", "165.555", 90),
        ("P1", "163.555", -90),
        ("S1", "164.556", 90),
        ("S2", "273.555", 0),
        ("L2", "265.455", 180),
    ],
)
def test_aod1b_tides_get_the_doodson_warburg_correction(tmp_path, name, number, degrees):
    file = saved(tmp_path, aod1b_tide(name, 3e-11, 2e-11))
    phase = Epochs(START).doodson[0] @ doodson_multipliers(number) + np.radians(degrees)
    field = force_field("atmospheric_tides", START, atmospheric_tide_files=file)
    assert field.c[2, 1] == pytest.approx(3e-11 * np.cos(phase) + 2e-11 * np.sin(phase), rel=1e-6, abs=0)
    with pytest.raises(InputError, match="atmospheric_tide_files"):
        force_field("dealiasing", START, dealiasing_files=file)


def test_dealiasing_needs_its_tides_and_one_release(tmp_path):
    def build(**settings):
        chosen = ForceSettings(dealiasing_files=tmp_path / "aod*.asc", **settings)
        return [f.name for f in build_forces(chosen, gravdist.load_field("normal"), span=(START, START))]

    write_release(tmp_path, 3, "06")
    with pytest.warns(GravdistWarning, match="atmospheric tides, which AOD1B leaves out"):
        build()
    tides = saved(tmp_path, aod1b_tide("S2"))
    assert {"dealiasing", "atmospheric_tides"} <= set(build(atmospheric_tide_files=tides))
    assert "atmospheric_tides" not in build(**NO_AIR)
    write_release(tmp_path, 3, "05_old")
    with pytest.warns(GravdistWarning, match="count twice"):
        build(atmospheric_tide_files=tides)
    write_release(tmp_path, 20, "07_v1")
    with pytest.raises(InputError, match=r"aod20\.asc is of AOD1B RL07, and .*aod3\.asc of RL05"):
        build()
    with pytest.raises(InputError, match="differ in their release"):
        gravdist.read(tmp_path / "aod*.asc")


def test_consecutive_days_parse_each_aod1b_file_once(tmp_path, monkeypatch):
    for day in range(2, 8):
        write_release(tmp_path, day, "06")
    parsed, split = [], aod1b_module._split
    monkeypatch.setattr(aod1b_module, "_split", lambda h: parsed.append(h.source.filename) or split(h))
    settings = ForceSettings(enabled=["dealiasing"], dealiasing_files=tmp_path / "aod*", **NO_AIR)
    for start in START + DAY * np.arange(4):
        build_forces(settings, gravdist.load_field("normal"), span=(start - DAY / 99, start + DAY))
    assert parsed == [f"aod{day}.asc" for day in range(2, 8)]


@pytest.mark.parametrize("name", ["solid_tides", "ocean_tides", "pole_tide", "ocean_pole_tide", "dealiasing"])
def test_a_force_as_a_field_gives_the_same_acceleration(tmp_path, name):
    write_release(tmp_path, 3, "06")
    epochs, files = Epochs(START + DAY / 5), {"dealiasing_files": tmp_path / "aod3.asc"}
    (force,) = build_forces(ForceSettings(enabled=[name], **files, **NO_AIR), gravdist.load_field("normal"))
    field = force_field(name, "2019-09-03T04:48", **files)
    pulled = rotate_back(epochs.rotation, field.acceleration(rotate(epochs.rotation, STATE[0])))
    assert pulled == pytest.approx(force.acceleration(epochs, *STATE), rel=1e-8, abs=0)
    assert force_field(name, epochs.times[0], 2, **files).c == pytest.approx(field.c[:3, :3], abs=1e-20)


def test_force_field_takes_datasets_and_tide_systems_and_explains_refusals(tmp_path):
    write_release(tmp_path, 3, "06")
    field = force_field(
        "dealiasing", "2019-09-03T01:30", dealiasing_files=gravdist.read(tmp_path / "aod3.asc")
    )
    assert field.c[2, 0] == pytest.approx(7e-10, abs=1e-20)
    zero_tide = gravdist.load_field("egm96", 2).in_tide_system("zero_tide")
    permanent = force_field("solid_tides", START) - force_field("solid_tides", START, gravity=zero_tide)
    assert permanent.c[2, 0] == pytest.approx(-4.2007e-9, abs=1e-13)
    for arguments, message in (
        (("ocean_tide", START), "Did you mean 'ocean_tides'"),
        (("drag", START), "no force that has Stokes coefficients"),
        (("dealiasing", START), "dealiasing_files"),
        (("atmospheric_tides", START), "atmospheric_tide_files"),
        (("pole_tide", "soon"), "not a date"),
    ):
        with pytest.raises(InputError, match=message):
            force_field(*arguments)


@pytest.fixture
def real_tides(real_data):
    if not (real_data / "tides").is_dir():
        pytest.skip("no excerpts of FES2014b and TiME22 in the folder `tides` of the real files")
    return real_data / "tides"


def test_real_fes2014b_agrees_with_fes2004_and_with_its_inferred_waves(real_tides):
    waves = read_ocean_tides(str(real_tides / "fes2014b-degree2-extract.txt"), 100)
    for number in ("145.555", "165.555", "255.555", "273.555"):
        print(number, apart := relative(coefficients(waves, number), coefficients(FES2004, number)))
        assert apart < 0.05
    for number in ("163.555", "247.455", "265.455", "272.556"):  # P1, Nu2, L2, T2
        print(number, apart := relative(inferred(waves, number), coefficients(waves, number)))
        assert apart < 0.2
    lines, _ = infer_admittance(waves.multipliers)
    assert not (lines == doodson_multipliers("164.556")).all(axis=1).any()  # S1 is there already


def test_real_time22_has_the_phases_of_fes2004_and_of_the_barometer(real_tides, tmp_path):
    def model(reader, *names):
        lines = [doodson_multipliers(name.split("_")[1]) for name in names]
        write_tables(tmp_path, [f"TiME22_{name}" for name in names], lines, np.eye(len(names)))
        with pytest.warns(GravdistWarning, match="ends at degree 2, though its header states 360"):
            return reader()

    shutil.copytree(real_tides, tmp_path, dirs_exist_ok=True)
    ocean = model(lambda: read_ocean_tides(str(tmp_path), 100), "OCN_145.555_o1", "OCN_255.555_m2")
    for number in ("145.555", "255.555"):  # a model without data assimilation
        print(number, apart := relative(coefficients(ocean, number), coefficients(FES2004, number)))
        assert apart < 0.25
    air = model(lambda: read_atmospheric_tides([str(tmp_path)], 100), "ATM_273.555_s2")
    travelling = air.c[0, 2, 2] - 1j * air.s[0, 2, 2]
    assert -np.angle(travelling) / (2 * np.pi) * 12 % 12 == pytest.approx(9.75, abs=0.25)  # h of local time


@pytest.mark.validation
def test_against_pytmd():
    tmd, xr = pytest.importorskip("pyTMD"), pytest.importorskip("xarray")
    main = {"mm": "065.455", "mf": "075.555", "q1": "135.655", "o1": "145.555", "p1": "163.555"}
    main |= {"k1": "165.555", "n2": "245.655", "m2": "255.555", "s2": "273.555", "k2": "275.555"}
    epochs = Epochs(START - 100 * DAY * np.arange(68))
    node, perigee = np.degrees(-epochs.doodson[:, 4]), np.degrees(epochs.doodson[:, 3])
    for name, number in main.items():
        convention = "GOT" if name in ("p1", "s2") else "FES"  # the latter leaves solar waves unmodulated
        u, f = tmd.constituents.nodal_modulation(node, perigee, name, corrections=convention)
        apart = np.abs(nodal_factor(number, epochs) - (f * np.exp(1j * u))[:, 0]).max()
        print(name, f"{apart:.4f}")
        assert apart < 0.002

    # pyTMD counts lags from θ + χ, and leaves the sign of an amplitude to χ.
    def unsigned(values, number):
        return values * np.sign(potential_amplitudes(doodson_multipliers(number)[None]))

    given = {name: ("k", unsigned(coefficients(FES2004, number), number)) for name, number in main.items()}
    minor = {"2q1": "125.755", "sigma1": "127.555", "rho1": "137.455", "tau1": "147.555", "chi1": "157.455"}
    minor |= {"pi1": "162.556", "psi1": "166.554", "phi1": "167.555", "theta1": "173.655", "j1": "175.455"}
    minor |= {"oo1": "185.555", "eps2": "227.655", "mu2": "237.555", "nu2": "247.455", "lambda2": "263.655"}
    minor |= {"l2": "265.455", "t2": "272.556", "r2": "274.554", "eta2": "285.455"}
    theirs = tmd.predict.minor_admittance(
        xr.Dataset(given), corrections="GOT", method="linear", infer_long_period=False
    )
    for name, number in minor.items():
        apart = relative(unsigned(inferred(FES2004, number), number), theirs[name].values)
        print(name, f"{apart:.4f}")
        # The diurnal pivots are the same. pyTMD's others are N2, M2 and S2, ours 2N2, N2, M2 and K2.
        assert apart < (0.02 if number[0] == "1" or name == "nu2" else 0.5)
