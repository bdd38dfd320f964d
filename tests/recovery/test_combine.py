import json
import lzma
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr

import gravdist
from gravdist import formats
from tests import missions
from tests.missions import config, in_formal_errors, stored, truth

SIGMA = 3e-12


def days(folder, first, count, noise=SIGMA, **settings):
    data = missions.lnof_gradients(
        truth(10), 86_400 * first + np.arange(0, 86_400 * count, 30.0), noise, seed=first
    )
    files = stored(data, folder / f"{first}.zarr")
    return {"kind": "gradients", "files": files, "sigma": SIGMA, "arc_minutes": 120, **settings}


@pytest.fixture
def combine(tmp_path, client, command):
    def run(*arguments):
        out = tmp_path / "combined"
        status, printed = command(
            "combine", *arguments, "--out", out, "--scheduler", client.scheduler.address
        )
        assert status == 0, printed
        return gravdist.load_field(out / "solution.gfc"), json.loads((out / "summary.json").read_text())

    return run


@pytest.mark.filterwarnings("error:.*damaged")
def test_parts_with_other_references_constants_and_formats_add_up_to_the_whole(tmp_path, client, combine):
    first, second = days(tmp_path, 0, 2), days(tmp_path, 2, 2)
    whole = gravdist.recover(config(10, first, second, variance_components=False), tmp_path / "whole", client)
    other = gravdist.load_field("normal", 10).rescaled(3.986004418e14, 6378140.0)
    formats.write_field(other, tmp_path / "other.gfc")
    gravdist.recover(config(10, first), tmp_path / "a", client)
    gravdist.recover(config(10, second, reference=tmp_path / "other.gfc"), tmp_path / "b", client)
    formats.write_normals(formats.read_normals(tmp_path / "b/run.zarr"), tmp_path / "b.snx")
    field, summary = combine(tmp_path / "a/run.zarr", tmp_path / "b.snx")
    assert [entry["observations"] for entry in summary["inputs"]] == [
        17_280,
        17_280,
    ]  # none lost at the poles
    together = formats.read_normals(tmp_path / "combined/run.zarr")
    assert (together.start, together.end) == (whole.summary["start"], whole.summary["end"])
    assert np.abs(in_formal_errors(whole.field, field)).max() < 1e-3
    np.testing.assert_allclose(field.sigma_c, whole.field.sigma_c, rtol=1e-5)
    assert [entry["variance_factor"] for entry in summary["inputs"]] == pytest.approx([1, 1], abs=0.05)


def test_tide_systems_and_degrees_are_reconciled(tmp_path, client, combine):
    gravdist.recover(config(10, days(tmp_path, 0, 2)), tmp_path / "a", client)
    formats.write_field(truth(10), tmp_path / "truth.gfc")
    lower = config(6, days(tmp_path, 2, 2), reference=tmp_path / "truth.gfc", reference_degree=10)
    gravdist.recover(lower, tmp_path / "b", client)
    normals = formats.read_normals(tmp_path / "b/run.zarr").assign_attrs(tide_system="zero_tide")
    normals.apriori.values[0] -= 4.2007e-9  # IERS Conventions 2010, section 6.2.2
    formats.write_normals(normals, tmp_path / "b.zarr")
    field, _ = combine(tmp_path / "a/run.zarr", tmp_path / "b.zarr")
    assert (field.max_degree, field.tide_system) == (10, "tide_free")
    assert np.abs(in_formal_errors(field, truth(10))).max() < 4
    assert field.sigma_c[4, 0] / gravdist.load_field(tmp_path / "a/solution.gfc").sigma_c[4, 0] < 0.75


@pytest.mark.filterwarnings("ignore:.*times the stated sigma")
def test_variance_components_find_a_group_that_is_ten_times_noisier(tmp_path, client, combine):
    groups = [days(tmp_path, 0, 2), days(tmp_path, 2, 2, noise=10 * SIGMA)]
    together = gravdist.recover(config(10, *groups), tmp_path / "both", client)
    sigmas = [group["channels"]["zz"]["sigma"] for group in together.summary["groups"]]
    assert sigmas == pytest.approx([SIGMA, 10 * SIGMA], rel=0.05)
    for k, group in enumerate(groups):
        gravdist.recover(config(10, group | {"weigh_arcs": False}), tmp_path / f"part{k}", client)
    field, summary = combine(tmp_path / "part*/run.zarr", "--variance-components")
    assert [entry["weight"] for entry in summary["inputs"]] == pytest.approx([1, 0.01], rel=0.05)
    assert np.abs(in_formal_errors(field, together.field)).max() < 0.1


def test_real_sinex_normals_give_the_estimates_in_their_file(real_data, combine):
    file = real_data / "normals/normals_swarm1_2013-11.snx.txt.xz"
    field, _ = combine(file)
    text = formats.decode(lzma.decompress(file.read_bytes()))
    increments, apriori = (
        [
            line.split()
            for line in text.partition(f"+SOLUTION/{block}")[2].partition("\n-")[0].splitlines()[1:]
            if line[0] != "*"
        ]
        for block in ("ESTIMATE", "APRIORI")
    )
    for step, start in zip(increments, apriori, strict=True):
        solved = (field.c if step[1] == "CN" else field.s)[int(step[2]), int(step[4])]
        assert solved == pytest.approx(float(start[8]) + float(step[8]), abs=1e-6 * float(step[9]))


def test_a_series_has_a_solution_for_each_period_that_has_enough_data(tmp_path, client):
    settings = config(5, days(tmp_path, 0, 2.02), reference_degree=10, run={"series": "day"})
    formats.write_field(replace(truth(10), name="<i>truth</i>"), tmp_path / "truth.gfc")
    settings["solution"]["reference"] = tmp_path / "truth.gfc"
    with pytest.warns(gravdist.GravdistWarning, match="2019-09-05 has no solution"):
        result = gravdist.recover(settings, tmp_path / "out", client)
    assert list(result.periods) == ["2019-09-03", "2019-09-04"]
    for label, field in result.periods.items():
        assert np.abs(in_formal_errors(field, truth(10))).max() < 4
        arcs = xr.open_zarr(tmp_path / "out" / label / "run.zarr", group="arcs")
        assert {str(start)[:10] for start in arcs.start.values} == {label}
        assert "<i>" not in (tmp_path / "out" / label / "report.html").read_text().partition("<body>")[2]
