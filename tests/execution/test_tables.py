"""The tables that end: their update from a web server on loopback, and the values beyond them."""

import re

import erfa
import numpy as np
import pytest

import gravdist
from gravdist.data import dated
from gravdist.dynamics.space_weather import bundled_weather
from gravdist.earth import eop, time
from gravdist.earth.epochs import Epochs
from gravdist.jobs import update_tables
from gravdist.store.origin import differences, origin


def as_in_a_new_process():
    for loader in (
        dated.iers_table,
        dated.weather_table,
        bundled_weather,
        eop._table,
        time._leap_seconds,
        origin,
    ):
        loader.cache_clear()


@pytest.fixture
def newer(tmp_path, monkeypatch, web):
    """The next issue of each table, at addresses that stand in for the public ones."""
    monkeypatch.setenv("GRAVDIST_CACHE", str(tmp_path / "cache"))
    as_in_a_new_process()
    leaps = re.sub(r"(expires on.*)\d{4}", r"\g<1>2050", dated.iers_table("leap-seconds"))
    lines = dated.iers_table("bulletin-a").splitlines()[-2000:]
    measured = [f"{line[:57]}I{line[58:]}" for line in lines if line[58:68].strip()]
    first = bundled_weather().first_day + len(bundled_weather().ap) - 2
    weather = ["DATE,F10.7_OBS,F10.7_OBS_CENTER81," + ",".join(f"AP{slot}" for slot in range(1, 9))]
    weather += [f"{first + day},201.5,180.5" + ",7" * 8 for day in range(6)]
    files = {"leaps": leaps, "finals": "\n".join(measured), "weather": "\n".join(weather)}
    for name, text in files.items():
        (tmp_path / name).write_text(text + "\n")
    address = web()
    monkeypatch.setattr(update_tables, "PUBLIC_SOURCES", [f"{address}/{name}" for name in files])
    yield first + 5
    as_in_a_new_process()


def test_one_command_updates_all_tables(newer, command):
    before, history = origin(), bundled_weather().flux[:-2]
    assert command("update-tables")[0] == 0
    as_in_a_new_process()
    assert differences(before) == "Earth orientation tables, space weather table"
    flux, mean, ap = bundled_weather().indices(time.as_times([newer]))
    assert (flux[0], mean[0], ap[0, 1]) == (201.5, 180.5, 7)
    assert np.array_equal(bundled_weather().flux[:-6], history)
    epochs, _, measured = eop._table()
    assert measured == epochs[-1] and time.to_gps("2049-01-01", "UTC") > np.datetime64("2049-01-01")
    assert command("update-tables")[1].count("no newer") == 3


@pytest.mark.parametrize(
    ("option", "name", "spoil", "words"),
    [
        ("earth-orientation", "finals", lambda lines: ["<html>Log in</html>"], "layout of Bulletin A"),
        ("earth-orientation", "finals", lambda lines: lines[-5:], "days are missing"),
        ("earth-orientation", "finals", lambda x: [*x[:-1], f"{x[-1][:58]} 0.9900000{x[-1][68:]}"], "jumps"),
        ("leap-seconds", "leaps", lambda lines: lines[:-3], "leap seconds are missing"),
        ("space-weather", "weather", lambda lines: lines[:3], "fewer than four"),
    ],
)
def test_a_bad_table_is_refused(newer, command, tmp_path, option, name, spoil, words):
    (file := tmp_path / name).write_text("\n".join(spoil(file.read_text().splitlines())))
    status, printed = command("update-tables", f"--{option}", file)
    assert status == 2 and words in printed and not (tmp_path / "cache/tables").exists()


def test_long_term_values_follow_the_tables_only_where_allowed():
    epoch, end = time.as_times(["2050-01-01"]), eop._table()[0][-1]
    with dated.extrapolating(), pytest.warns(gravdist.GravdistWarning, match="long-term values"):
        assert Epochs(epoch).pole[0] / erfa.DAS2R == pytest.approx([0.1389, 0.4935], abs=1e-3)
        flux, mean, ap = bundled_weather().indices(epoch)
    assert (flux[0], mean[0], set(ap[0])) == (150, 150, {15})
    step = np.diff(eop.daily_parameters(end + np.array([-1, 1]) * time.SECOND), axis=0)
    assert np.abs(step).max() < 1e-7
    for strict in (lambda: Epochs(epoch).pole, lambda: bundled_weather().indices(epoch)):
        with pytest.raises(gravdist.InputError, match="update-tables"):
            strict()


@pytest.mark.validation
def test_a_study_goes_on_beyond_the_tables():
    with pytest.warns(gravdist.GravdistWarning, match="secular pole"):
        study = gravdist.plan("triangle", start="2042-01-01", days=1, workers=0, quiet=True)
    assert "long-term values" in study.summary["warnings"][0]
