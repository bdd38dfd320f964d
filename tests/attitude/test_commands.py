import json

import numpy as np
import pytest
import xarray as xr

import gravdist
from gravdist.arrays import norm
from gravdist.attitude.reconstruction import AttitudeFitSettings
from gravdist.attitude.sensors import Timeline, body_rates
from gravdist.earth.quaternions import difference, from_matrix
from gravdist.earth.time import add_seconds, seconds_since
from gravdist.errors import InputError
from gravdist.execution.cluster import Cluster
from gravdist.formats import read, to_frame, write
from gravdist.jobs.attitude.reading import read_series
from gravdist.jobs.init import template
from gravdist.observations.series import Series, Span
from gravdist.observations.surface import attitude_at, surface_inputs
from gravdist.recovery.ingest import ingest, load_pieces


@pytest.fixture(scope="module")
def simulated(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sensors")
    gravdist.simulate_attitude({"motion": {"minutes": 90, "step": 2}}, folder)
    return folder


@pytest.fixture
def fit(command, client, simulated, tmp_path):
    """Run `attitude fit` on the simulated files, with some replaced or, by None, left out."""

    def run(*options, **files):
        files = {name: simulated / f"{name}.zarr" for name in ("orbit", "rates", "magnetometer")} | files
        flags = [part for name, path in files.items() if path for part in (f"--{name}", path)]
        scheduler = ("--scheduler", client.scheduler.address)
        return command("attitude", "fit", *flags, *options, *scheduler, "--out", tmp_path / "fit")

    return run


def summary_in(folder):
    return json.loads((folder / "summary.json").read_text())


def test_the_template_is_simulated_calibrated_and_fitted(command, fit, tmp_path):
    (tmp_path / "sensors.toml").write_text(
        template("attitude-simulate").replace("step = 1", "step = 4"), "utf-8"
    )
    assert command("attitude", "simulate", tmp_path / "sensors.toml", "--out", tmp_path)[0] == 0
    files = {name: tmp_path / f"{name}.zarr" for name in ("orbit", "magnetometer")}
    files["reference"] = tmp_path / "truth.zarr"
    flags = [part for name, path in files.items() for part in (f"--{name}", path)]
    status, printed = command("attitude", "calibrate", *flags, "--out", tmp_path / "c")
    assert status == 0
    assert "scale          1.02" in printed
    assert (
        fit(**files, rates=tmp_path / "rates.zarr", calibration=tmp_path / "c" / "calibration.json")[0] == 0
    )
    summary = summary_in(tmp_path / "fit")
    assert np.degrees(summary["reference_error"]["max"]) < 1
    assert len(summary["seams"]) == 1
    assert len(summary["segments"][0]["eigenvalues"]) == 9


def test_untidy_tables_give_one_attitude_in_every_format_and_recover_reads_it(
    fit, simulated, client, tmp_path
):
    random = np.random.default_rng(0)
    sensors = (read(simulated / f"{name}.zarr") for name in ("rates", "magnetometer"))
    rates, field = (data.isel(time=random.random(data.sizes["time"]) > 0.2) for data in sensors)
    rates["angular_rate"][500] = 0.3
    field["magnetic_field"][[100, 900], 0] = [np.nan, 1e-3]
    write(rates, tmp_path / "rates.csv")
    write(field, tmp_path / "magnetometer.csv")
    text = (tmp_path / "magnetometer.csv").read_text().partition("time,")[2]
    (tmp_path / "magnetometer.csv").write_text("time," + text.replace("\n", ",0\n").replace("bz,0", "bz,<i>"))
    write(to_frame(read(simulated / "orbit.zarr"), "ITRS")[["position"]], tmp_path / "orbit.sp3")
    status, printed = fit(
        rates=tmp_path / "rates.csv", magnetometer=tmp_path / "magnetometer.csv", orbit=tmp_path / "orbit.sp3"
    )
    assert status == 0
    assert "1 spikes among the rates" in printed
    assert any("<i>" in warning for warning in summary_in(tmp_path / "fit")["warnings"])
    assert "&lt;i&gt;" in (tmp_path / "fit" / "report.html").read_text("utf-8")
    stored = xr.open_zarr(tmp_path / "fit" / "attitude.zarr")
    truth = read(simulated / "truth.zarr")["quaternion"].sel(time=stored["time"]).values
    assert np.degrees(norm(difference(stored["quaternion"].values, truth))).max() < 0.3
    assert np.degrees(stored["roll"].values).max() == pytest.approx(5, abs=0.2)
    for suffix in ("csv", "aem"):
        other = read(tmp_path / "fit" / f"attitude.{suffix}", "attitude")
        xr.testing.assert_allclose(other["quaternion"], stored["quaternion"], atol=1e-14)

    wanted = surface_inputs(None, (str(tmp_path / "fit" / "attitude.zarr"),))["attitude"]
    [pieces] = ingest(Cluster(client), [wanted], str(tmp_path / "inputs"))
    every = read(simulated / "truth.zarr").isel(time=slice(10, -10))
    span = Span(*every["time"].values[[0, -1]])
    axes = attitude_at(Series.of(load_pieces(pieces)), span, seconds_since(every["time"].values, span.start))
    assert np.degrees(norm(difference(from_matrix(axes), every["quaternion"].values))).max() < 0.3


def test_a_simulation_starts_where_its_orbit_does(simulated):
    motion = {"orbit": read(simulated / "orbit.zarr"), "minutes": 1}
    times = gravdist.simulate_attitude({"motion": motion}).datasets["truth"]["time"].values
    assert (times[0], len(times)) == (np.datetime64("2019-09-02T23:59:00"), 61)


def test_running_again_resumes_and_new_settings_do_not(fit, simulated, tmp_path):
    def checkpoints():
        return {path: path.stat().st_mtime_ns for path in tmp_path.glob("fit/work/segments/*/complete.json")}

    files = {"magnetometer": None, "orbit": None, "reference": simulated / "truth.zarr"}
    assert fit("--segment-minutes", 45, **files)[0] == 0
    first, summary = checkpoints(), summary_in(tmp_path / "fit")
    assert summary["fitted_to"] == "quaternions"
    assert np.degrees(summary["reference_error"]["max"]) < 0.02
    assert fit("--segment-minutes", 45, **files)[0] == 0
    assert (len(first), checkpoints(), summary_in(tmp_path / "fit")) == (2, first, summary)
    assert fit("--segment-minutes", 45, "--smoother", "spline", **files)[0] == 0
    assert not checkpoints().keys() & first.keys()


def test_a_short_piece_is_left_out_with_a_warning(fit, simulated, tmp_path):
    write(read(simulated / "rates.zarr").isel(time=np.r_[:60, 400:2700]), tmp_path / "rates.csv")
    status, printed = fit(rates=tmp_path / "rates.csv")
    assert status == 0
    assert "Segment 1, 2019-09-03 00:00:00 to 2019-09-03 00:01:58, is left out: too short" in printed
    assert set(read(tmp_path / "fit" / "attitude.zarr")["segment"].values) == {2}


@pytest.mark.parametrize(
    ("name", "change", "message"),
    [
        ("rates", lambda data: data.isel(time=slice(100)), "too short to determine the attitude"),
        ("rates", lambda data: data.isel(time=[5]), "No segment gives an attitude"),
        ("magnetometer", lambda data: data * 1e9, "bx [nT]"),
        (
            "magnetometer",
            lambda data: data.assign_coords(time=add_seconds(data["time"].values, 1e5)),
            "same time",
        ),
        ("orbit", lambda data: data.isel(time=slice(2)), "Give the orbit of that time"),
    ],
)
def test_unusable_data_exit_with_the_cause(fit, simulated, tmp_path, name, change, message):
    write(change(read(simulated / f"{name}.zarr")), tmp_path / "changed.csv")
    status, printed = fit(**{name: tmp_path / "changed.csv"})
    assert status == 2
    assert message in printed


def test_wrong_arguments_exit_with_the_remedy(fit, simulated):
    for files, message in (
        ({"orbit": None}, "--orbit"),
        ({"magnetometer": None}, "--magnetometer or --reference"),
        ({"rates": simulated / "truth.zarr"}, "wx wy wz"),
        ({"calibration": simulated / "summary.json"}, "holds no calibration"),
    ):
        status, printed = fit(**files)
        assert status == 2
        assert message in printed


def test_angles_of_skewed_gyros_give_body_rates_while_one_is_off():
    axes = {1: (1, 1, 1), 2: (1, -1, -1), 3: (-1, 1, -1), 4: (-1, -1, 1)}
    seconds, rate = np.arange(40) / 8, np.array([1e-3, -2e-3, 5e-4])
    angles = np.outer(seconds, np.array(list(axes.values())) @ rate / np.sqrt(3))
    angles[20:, 1] = np.nan
    times = add_seconds(np.datetime64("2023-06-01", "ns"), seconds)
    data = xr.Dataset({"gyro_angle": (("time", "gyro"), angles)}, {"time": times, "gyro": list(axes)})
    assert body_rates(data, "imu", axes)["angular_rate"].values == pytest.approx(np.tile(rate, (39, 1)))


@pytest.mark.filterwarnings("ignore:.*header counts")
def test_imu1b_needs_the_directions_of_its_gyros(real_data):
    files = (f"{real_data}/gracefo_l1b/gracefo_1B_2023-06-01_RL04.ascii.noLRI.tgz#IMU1B*_C_04.txt",)

    def rates_of(axes):
        data = read_series(AttitudeFitSettings.model_construct(rates=files, gyro_axes=axes))
        return Timeline().sensor(data["rates"], "rates", axes)

    with pytest.raises(InputError, match="--gyro-axis 1=X,Y,Z"):
        rates_of({})
    rates = rates_of(dict(enumerate(np.eye(3), 1)))
    # Two gyros of the tetrahedron see √(2/3) of the orbital rate, which the star cameras put at 1.105 mrad/s.
    assert rates.values.mean(axis=0) == pytest.approx(
        np.array([1, 0, -1]) * 1.105e-3 * (2 / 3) ** 0.5, abs=3e-6
    )
