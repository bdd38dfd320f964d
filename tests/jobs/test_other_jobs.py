"""The GOCE, planning and attitude jobs with no files, and the inputs that their commands must spare."""

import numpy as np
import pytest

import gravdist
from gravdist.earth.quaternions import difference
from gravdist.formats import write_field

FORCES = {"max_degree": 4, "enabled": []}
SERIAL = {"workers": 0, "quiet": True}


@pytest.fixture(scope="module")
def mission():
    satellite = {"name": "a", "altitude": 255e3, "inclination": 96.7}
    perfect = dict.fromkeys(("scale_sigma", "misalignment_sigma", "bias_sigma", "weak_noise"), 0)
    config = {"run": {"days": 0.15, "step": 20}, "forces": FORCES, "satellites": [satellite]}
    return gravdist.simulate(config | {"gradiometer": perfect}, **SERIAL).datasets


def test_simulated_gradients_go_straight_into_the_goce_jobs(mission):
    config = {"files": mission["gradiometer"], "reference_degree": 4}
    assert gravdist.goce_check_attitude(config, **SERIAL).is_right
    wrong = gravdist.goce_check_attitude(config | {"quaternion_inverse": True}, **SERIAL)
    assert not wrong.is_right and "quaternion_inverse = false" in wrong.remedy
    field = gravdist.load_field("egm96", 4)
    gradients = gravdist.goce_transform(config | {"frame": "ITRS"}, **SERIAL).gradients
    model = field.gradients(gradients["position"].values).diagonal(0, 1, 2)
    assert np.abs(gradients["gradients"].values[:, :3] - model).max() < 1e-9  # of 2.7e-6
    table = gravdist.goce_daily(config | {"no_tides": True}, **SERIAL).table
    assert abs(table["c20"][0] - field.c[2, 0]) < 4 * table["sigma_c20"][0] < 1e-5


def test_sensors_are_simulated_calibrated_and_fitted_in_memory():
    data = gravdist.simulate_attitude({"motion": {"step": 8}, "magnetometer": {"scale": 1.05}}).datasets
    config = {"magnetometer": data["magnetometer"], "orbit": data["orbit"]}
    found = gravdist.calibrate_magnetometer(config | {"reference": data["truth"]})
    assert found.calibration["scale"] == pytest.approx(1.05, abs=3 * found.sigma["scale"])
    fit = gravdist.fit_attitude(config | {"rates": data["rates"], "calibration": found.calibration}, **SERIAL)
    errors = difference(fit.attitude["quaternion"].values, data["truth"]["quaternion"].values)
    assert fit.out is None and np.degrees(np.abs(errors).max()) < 1
    mirror = {"distortion": [-2, 1, 0, 0, 0]}
    with pytest.raises(gravdist.InputError, match="cannot be inverted"):
        gravdist.fit_attitude(config | {"rates": data["rates"], "calibration": mirror}, **SERIAL)


def test_a_study_gives_tables_and_refuses_unknown_values():
    study = gravdist.plan("gradiometer", degrees=20, altitudes=[400e3, 300e3], **SERIAL)
    # A gradient of degree n falls as the radius to the power n + 3.
    assert study.tables["gradiometer"]["gain"][1] == pytest.approx((6778 / 6678) ** 23, rel=0.01)
    with pytest.raises(gravdist.InputError, match="Did you mean 'spacecraft'"):
        gravdist.plan("decay", spacecraf={"mass": 1}, **SERIAL)


def test_a_study_is_computed_again_when_its_field_changes(tmp_path):
    def signal(field):
        write_field(field, file := tmp_path / "field.gfc")
        study = gravdist.plan("gradiometer", None, tmp_path, degrees=4, gravity=file, **SERIAL)
        return study.tables["gradiometer"]["zz [mE]"][0]

    field = gravdist.load_field("egm96", 4)
    first = signal(field)
    doubled = gravdist.GravityField(2 * field.c, 2 * field.s, name=field.name)
    assert signal(doubled) == pytest.approx(2 * first)


@pytest.mark.parametrize("spelling", ["out/{}", "link/{}", "out/../out/{}", "ou?/{}", "file://HERE/out/{}"])
@pytest.mark.parametrize(
    ("name", "line", "config"),
    [
        ("a.zarr", "simulate c.toml", 'satellites = [{name = "a", orbit = "INPUT"}]'),
        (
            "esa/GO_SIMU_old.csv",
            "simulate c.toml",
            'satellites = [{name = "a", orbit = "INPUT"}]\ngradiometer.esa_files = true',
        ),
        ("daily.csv", "goce daily INPUT", ""),
        ("gradients.zarr", "goce transform INPUT", ""),
        ("work/inputs/a.csv", "goce check-attitude INPUT", ""),
        ("tensor.csv", "plan gradiometer --gravity INPUT", ""),
        ("attitude.csv", "attitude fit --rates c.toml --reference INPUT", ""),
        ("work/a.csv", "attitude calibrate --magnetometer c.toml --orbit INPUT", ""),
        ("orbit.zarr", "attitude simulate c.toml", 'motion.orbit = "INPUT"'),
    ],
)
def test_no_command_replaces_its_input(command, tmp_path, monkeypatch, name, line, config, spelling):
    monkeypatch.chdir(tmp_path)
    given, file = spelling.format(name).replace("HERE", tmp_path.as_posix()), tmp_path / "out" / name
    file = file / "zarr.json" if name.endswith(".zarr") else file
    file.parent.mkdir(parents=True)
    file.write_text("the user's data")
    (tmp_path / "link").symlink_to("out")
    (tmp_path / "c.toml").write_text(config.replace("INPUT", given))
    status, printed = command(*line.replace("INPUT", given).split(), "--out", "out")
    assert status == 2 and "would replace the input" in printed
    assert file.read_text() == "the user's data"


def test_a_field_stands_for_its_file(mission):
    field, orbit = gravdist.load_field("egm96", 4), mission["a"].isel(time=slice(30))
    state = orbit["position"][0], orbit["velocity"][0]
    again = gravdist.propagate(*state, orbit["time"], gravity=field, enabled=[])
    assert np.abs(again["position"] - orbit["position"]).max() < 1e-5
    given, named = (gravdist.plan("gradiometer", degrees=4, gravity=g, **SERIAL) for g in (field, "egm96"))
    assert given.tables["gradiometer"].equals(named.tables["gradiometer"])
