"""From folders of Level-1B archives to a solution that describes itself, and its Level-2 products."""

import shutil
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from threading import Thread

import numpy as np
import pytest

import gravdist
from gravdist import GravityField, InputError
from gravdist.execution.serial import Serial
from gravdist.formats.access import archives
from gravdist.formats.models import aod1b
from gravdist.messages import recorded_warnings
from gravdist.observations import Input
from gravdist.observations.ranging import Ranging
from gravdist.recovery.ingest import ingest
from gravdist.recovery.reference import Reference
from gravdist.recovery.settings import SolutionSettings
from gravdist.schema import series
from tests import missions
from tests.formats.samples import level1b, level1b_rows, tar

pytestmark = pytest.mark.filterwarnings("ignore::gravdist.GravdistWarning")

DEGREE, DAYS = 4, ["2019-09-03", "2019-09-04", "2019-09-05", "2019-09-06"]
TRUTH = missions.truth(DEGREE)
SIZES = {"atm": 1e-15, "ocn": 2e-15, "glo": 3e-15, "oba": 4e-15}


def accelerometer(times, letter, title="Transformed Accelerometer", size=0.0):
    rows = level1b_rows(times, letter, np.full((len(times), 3), size), 6)
    return level1b(title, rows, platform=f"GRACE {letter}")


def write_day(folder, flight, day, has_transplant):
    """Two hours of it. ACT1B of D is far off, so that its use would show."""

    def part(data):
        return data.sel(time=slice(day, f"{day}T01"))

    ranging = [
        part(flight.ranging(name, 1e-7))[name] for name in ("range", "range_rate", "range_acceleration")
    ]
    times = ranging[0].time.values
    signals = np.where(np.arange(len(times))[:, None] == 100, 400, np.full(4, 700))
    members = {
        f"KBR1B_{day}_Y_04.txt": level1b("K-Band Ranging", level1b_rows(times, "", *ranging, 7, signals))
    }
    for k, letter in enumerate("CD"):
        position, level = part(flight.orbit(k, 0.01)).position, np.tile([1.0, 0, 0, 0], (len(times), 1))
        rows = level1b_rows(
            times, f"{letter} E", position, np.full(position.shape, 0.01), part(flight.orbit(k)).velocity, 3
        )
        members[f"GNV1B_{day}_{letter}_04.txt"] = level1b("GPS Navigation", rows)
        members[f"SCA1B_{day}_{letter}_04.txt"] = level1b(
            "Star Camera", level1b_rows(times, f"{letter} 7", level, 1)
        )
        members[f"ACT1B_{day}_{letter}_04.txt"] = accelerometer(times, letter, size=k * 1e-2)
    hybrid = accelerometer(times[: len(times) * has_transplant], "D", "Hybrid Transplant Accelerometer")
    for name, content in (("noLRI", members), ("ACX", {f"ACH1B_{day}_D_04.txt": hybrid})):
        (folder / f"gracefo_1B_{day}_RL04.ascii.{name}.tgz").write_bytes(tar(content))


def write_aod1b(folder, day):
    """C00 and C20 are the type's size times the square of the day of the month."""
    header = {"PRODUCER AGENCY": "T", "SOFTWARE VERSION": "atm_ocean_dealise.07", "MAXIMUM DEGREE": 2}
    header |= {"CONSTANT GM": TRUTH.gm, "CONSTANT A": TRUTH.radius}
    lines = [*(f"{key} : {value}" for key, value in header.items()), "END OF HEADER"]
    for hour in range(0, 24, 3):
        for kind, size in SIZES.items():
            lines.append(f"DATA SET 01: 6 COEFFICIENTS FOR {day} {hour:02}:00:00 OF TYPE {kind}")
            value = size * int(day[-2:]) ** 2
            lines += [f"{n} {m} {value * (m == 0):.9e} {0:.9e}" for n in range(3) for m in range(n + 1)]
    (folder / f"AOD1B_{day}_X_07.asc").write_text("\n".join(lines) + "\n")


def month_config(folder, **run):
    group = {
        "kind": "range-rate",
        "mission": "GRACE-FO",
        "archives": folder,
        "sigma": 1e-7,
        "orbit_sigma": 0.01,
    }
    config = missions.config(DEGREE, group | {"process_noise": 0}, run=run, max_passes=1)
    return config | {"forces": {"enabled": ["dealiasing"], "dealiasing_files": folder / "AOD1B*"}}


@pytest.fixture(scope="module")
def month(tmp_path_factory):
    """The second day's ACH1B is empty, and the third day's archives are missing. Counts the files read."""
    folder, flight, opened = tmp_path_factory.mktemp("l1b"), missions.fly(TRUTH, 3.2, step=10.0), []
    for day in ["2019-09-01", "2019-09-02", *DAYS]:
        write_aod1b(folder, day)
    for day in (DAYS[0], DAYS[1], DAYS[3]):
        write_day(folder, flight, day, has_transplant=day != DAYS[1])
    entries, split = archives._tar_entries, aod1b._split
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(
            archives, "_tar_entries", lambda a, stream: opened.append(a.filename) or entries(a, stream)
        )
        patch.setattr(aod1b, "_split", lambda header: opened.append(header.source.filename) or split(header))
        result = gravdist.recover(month_config(folder, skip_bad_arcs=True), folder / "out", workers=0)
    return folder, result, opened


def test_products_are_picked_and_each_file_is_read_once(month):
    _, result, opened = month
    (group,) = result.summary["groups"]
    assert {"KBR1B RL04", "ACT1B C RL04", "ACH1B D RL04", "SCA1B D RL04"} < set(group["products"])
    assert "ACT1B D RL04" not in group["products"]
    assert len(opened) == len(set(opened)) == 6 + 5  # the archives, and AOD1B from the day before on
    assert missions.rms(missions.in_formal_errors(result.field, TRUTH)) < 2


def test_an_empty_product_or_a_missing_archive_costs_its_day(month, tmp_path):
    folder, result, _ = month
    warnings = "\n".join(result.summary["warnings"])
    assert result.summary["unused_days"] == DAYS[1:3]
    assert "ACH1B_2019-09-04_D_04.txt: the product was issued with no records" in warnings
    assert "no KBR1B for 2019-09-05" in warnings
    assert "1 with a signal-to-noise ratio under 45" in warnings
    assert "atmospheric tides" in warnings
    shutil.copytree(folder / "out/work/inputs", tmp_path / "work/inputs")
    with pytest.raises(InputError, match=r"(?s)no records.*skip_bad_arcs"):
        gravdist.recover(month_config(folder), tmp_path, workers=0)


def test_the_solution_describes_itself(month):
    folder, result, _ = month
    data, text = gravdist.read(folder / "out/solution.gfc"), (folder / "out/solution.gfc").read_text()
    assert data.attrs["name"] == result.field.name == "gravdist_n4_2019246-2019249"
    assert (data.start, data.end) == ("2019-09-03 00:00:00", "2019-09-06 01:59:50")
    assert data.unused_days == "2019-09-04 2019-09-05"
    for line in (
        "removed: dealiasing (AOD1B RL07)",
        "restored: the reference",
        "regularised: no",
        "ACH1B D RL04",
    ):
        assert line in text.partition("begin_of_head")[0]
    coefficients = pytest.importorskip("pyshtools").shio.read_icgem_gfc(str(folder / "out/solution.gfc"))
    assert (coefficients[0][0] == result.field.c).all()
    assert coefficients[1:] == (TRUTH.gm, TRUTH.radius)


def test_level_2_products_average_the_days_that_were_used(month):
    folder, result, _ = month
    gsm = gravdist.read(folder / "out/level2/GSM-2_2019246-2019249_GRFO_GRAVD_N004_0700.gsm")
    assert gsm.c.values == pytest.approx(result.field.c, rel=1e-11, abs=0)
    assert (gsm.start[:10], gsm.end[:10], gsm.unused_days) == (DAYS[0], "2019-09-07", "2019-09-04 2019-09-05")
    for product, size in zip(("GAA", "GAB", "GAC", "GAD"), SIZES.values(), strict=True):
        mean = gravdist.read(folder / f"out/level2/{product}-2_2019246-2019249_*")
        assert mean.c.values[:, 0] == pytest.approx([size * (9 + 36) / 2] * 3, rel=1e-9, abs=0)


@pytest.mark.validation
def test_gravity_toolkit_reads_the_level_2_products(month, tmp_path):
    toolkit = pytest.importorskip("gravity_toolkit")
    for file in (files := list((month[0] / "out/level2").iterdir())):
        renamed = shutil.copy(
            file, tmp_path / file.name.replace("GRAVD", "UTCSR")
        )  # it knows only the centres
        ours = gravdist.load_field(file)
        theirs = toolkit.read_GRACE_harmonics(renamed, ours.max_degree)
        assert (theirs["clm"][1:] == ours.c[1:]).all() and (theirs["slm"] == ours.s).all()
        assert theirs["time"] == pytest.approx(2019.677, abs=0.004)
    assert len(files) == 5


def test_grace_takes_the_transplant_only_where_there_is_one(tmp_path):
    def day(number, letter, title):
        return accelerometer(missions.epochs(86_400 * number + np.arange(0, 900, 5)), letter, title)

    for number, date in enumerate(DAYS[:2]):
        members = {f"ACC1B_{date}_{k}_02.dat": day(number, k, "Accelerometer") for k in "AB"[: 2 - number]}
        (tmp_path / f"grace_1B_{date}_02.tar.gz").write_bytes(tar(members))
    transplant = {f"ACT1B_{DAYS[1]}_B_03.dat": day(1, "B", "Transformed Accelerometer")}
    (tmp_path / "grace_1B_2019-09_03.tar.gz").write_bytes(tar(transplant))
    group = Ranging(kind="range-rate", mission="grace", archives=tmp_path)
    with recorded_warnings() as warnings:
        found = ingest(Serial(), [group.inputs()[f"accelerometer[{k}]"] for k in (0, 1)], f"{tmp_path}/work")
    assert [sorted((piece.first[:10], piece.product) for piece in pieces) for pieces in found] == [
        [(DAYS[0], "ACC1B A RL02"), (DAYS[1], "ACC1B A RL02")],
        [(DAYS[0], "ACC1B B RL02"), (DAYS[1], "ACT1B B RL03")],
    ]
    assert not warnings


@pytest.mark.parametrize(
    ("group", "message"),
    [
        ({"archives": "a"}, "go together"),
        ({"mission": "grace"}, "go together"),
        ({"ranging": "a"}, "orbits is missing"),
    ],
)
def test_incomplete_groups_are_refused(group, message):
    with pytest.raises(InputError, match=message):
        gravdist.recover(missions.config(4, {"kind": "range-rate", **group}), None, workers=0)


def test_a_new_covariance_file_is_read(tmp_path):
    def read(variance):
        orbit = series(
            missions.epochs(np.arange(9.0)), frame="ITRS", position=missions.kepler_track(np.arange(9.0))
        )
        data = series(
            orbit.time,
            frame="ITRS",
            position=orbit.position,
            covariance=np.tile([variance] * 3 + [0] * 3, (9, 1)),
        )
        gravdist.write(data, tmp_path / "new/a.groops.txt")
        for file in (tmp_path / "new").iterdir():
            if "covariance" in file.name or not (tmp_path / file.name).exists():
                shutil.copy(file, tmp_path)
        wanted = Input("orbit", [f"{tmp_path}/a.groops.txt"], "orbit", ["position"], ["covariance"])
        return ingest(Serial(), [wanted], f"{tmp_path}/work")[0][0].digest

    assert read(1e-4) != read(4e-4)


@pytest.mark.validation
def test_a_changing_reference_is_followed_and_its_mean_restored(tmp_path):
    """C30 has a trend and C22 a period of 0.05 years. The second of three days has no data."""
    gravdist.write(TRUTH, tmp_path / "model.gfc")
    lines = (tmp_path / "model.gfc").read_text().splitlines()
    for n, m, term in ((3, 0, "trnd 3 0 1e-6 0 0 0"), (2, 2, "asin 2 2 1e-9 0 0 0 0.05")):
        (k,) = (k for k, line in enumerate(lines) if line.split()[:3] == ["gfc", str(n), str(m)])
        lines[k] = f"gfct {n} {m} {TRUTH.c[n, m]:.17e} {TRUTH.s[n, m]:.17e} 0 0 20190903\n{term}"
    (tmp_path / "model.gfc").write_text("\n".join(lines) + "\n")
    seconds = np.r_[0:86_400:120, 172_800:259_200:120].astype(float)
    years, data = seconds / 86_400 / 365.25, missions.lnof_gradients(TRUTH, seconds)
    changes = {(3, 0): 1e-6 * years, (2, 2): 1e-9 * np.sin(2 * np.pi * years / 0.05)}
    mean = TRUTH.c.copy()
    for place, change in changes.items():
        c = np.zeros_like(TRUTH.c)
        c[place], mean[place] = 1.0, mean[place] + change.mean()
        data["gradients"] += (
            change[:, None] * missions.lnof_gradients(GravityField(c, 0 * c), seconds).gradients
        )

    def solve(**solution):
        group = {
            "kind": "gradients",
            "files": data,
            "sigma": 1e-15,
            "outlier_threshold": 0,
            "arc_minutes": 360,
        }
        config = missions.config(DEGREE, group, reference=tmp_path / "model.gfc", max_passes=1, **solution)
        result = gravdist.recover(config, None, workers=0)
        return result, result.summary["groups"][0]["channels"]["zz"]["rms"]

    (followed, misfit), (_, static_misfit) = solve(), solve(epoch="2019-09-04")
    assert misfit < 0.01 * static_misfit
    assert followed.field.c == pytest.approx(mean, abs=1e-11)
    assert "trend and periodic terms" in followed.summary["restored"]


def test_archives_are_found_at_a_url(month, tmp_path):
    pytest.importorskip("aiohttp")
    handler = partial(SimpleHTTPRequestHandler, directory=month[0].parent)
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        Thread(target=server.serve_forever, daemon=True).start()
        url = f"http://127.0.0.1:{server.server_port}/{month[0].name}/"
        wanted = Ranging(kind="range-rate", mission="grace-fo", archives=url).inputs()["attitude[1]"]
        try:
            (pieces,) = ingest(Serial(), [wanted], str(tmp_path))
        finally:
            server.shutdown()
    assert [piece.first[:10] for piece in pieces] == [DAYS[0], DAYS[1], DAYS[3]]


def test_high_degrees_replace_the_reference_above_the_solution(tmp_path):
    gravdist.write(high := missions.truth(9).rescaled(3.98e14, 6.37e6), tmp_path / "high.gfc")
    settings = SolutionSettings(max_degree=4, high_degrees=tmp_path / "high.gfc", reference_degree=8)
    field, low = Reference(settings, []).field, gravdist.load_field("egm96", 4)
    assert (field.max_degree, field.gm, field.tide_system) == (8, low.gm, low.tide_system)
    assert (field.c[:5, :5] == low.c).all()
    assert field.c[5:] == pytest.approx(high.rescaled(low.gm, low.radius).c[5:9, :9], rel=1e-12, abs=0)
