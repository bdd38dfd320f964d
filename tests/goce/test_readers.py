import re
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import gravdist
from gravdist import InputError, formats
from gravdist.earth.epochs import Epochs
from gravdist.earth.quaternions import to_matrix
from tests import missions
from tests.goce import files
from tests.goce.files import columns, packed, saved

HEADER = "<Earth_Explorer_Header><File_Type>EGG_NOM_2_</File_Type></Earth_Explorer_Header>"


@pytest.fixture(scope="module")
def flight():
    return files.fly(missions.truth(8), np.arange(300) + 0.25)


@pytest.fixture(scope="module")
def nom(flight):
    return files.nom_xml(files.nom_rows(flight, correction=1e-14))


@pytest.mark.parametrize("form", ["eef", "tgz", "text", "namespace", "utf-16"])
def test_egg_nom_2_in_every_form(tmp_path, flight, nom, form):
    path = tmp_path / "product"
    if form == "tgz":
        packed(path, {"GO_EGG_NOM_2_0001.HDR": HEADER, "GO_EGG_NOM_2_0001.DBL": nom})
    elif form == "text":
        columns(path, files.nom_rows(flight, correction=1e-14))
    else:
        text = nom.replace("_File>", '_File xmlns="urn:esa">', form == "namespace")
        path.write_text(text, "utf-16" if form == "utf-16" else "ascii")
    data = gravdist.read(path)
    np.testing.assert_array_equal(data.time, missions.epochs(flight.seconds))
    np.testing.assert_allclose(data.gradients, flight.grf, rtol=1e-14)
    np.testing.assert_allclose(to_matrix(data.quaternion.values), flight.to_grf.swapaxes(1, 2), atol=1e-14)
    assert data.gradient_sigma.sel(component="xy").values[0] == 4e-10
    assert data.correction_ocean_tides.sel(component="yy").values[0] == pytest.approx(14e-14, abs=1e-20)
    assert data.correction_calibration.sel(component="yz").values[0] == pytest.approx(36e-14, abs=1e-20)
    assert (data.frame, data.tides_removed.all(), data.gradient_flag.max()) == ("GRF", True, 2)


def test_one_record_in_another_order_is_not_read_like_the_first(tmp_path, flight, nom):
    head, *records = nom.split("<GG_time_Record>")
    records[200], count = re.subn(r"(<XX>.*?</XX>)(\s*)(<YY>.*?</YY>)", r"\3\2\1", records[200])
    data = gravdist.read(saved(tmp_path / "a.eef", "<GG_time_Record>".join([head, *records])))
    assert count
    np.testing.assert_allclose(data.gradients, flight.grf, rtol=1e-14)


def test_leaves_are_found_by_name_and_an_empty_one_is_missing(tmp_path, flight, nom):
    head, *records = nom.split("<GG_time_Record>")
    records[7] = re.sub(r"(<XX>.*?</XX>)(\s*<YY>.*?</YY>)", r"\2\1", records[7], count=1)
    records[9] = re.sub(r"<ZZ>.*?</ZZ>", "<ZZ/>", records[9], count=1)
    expected = flight.grf.copy()
    expected[9, 2] = np.nan
    data = gravdist.read(saved(tmp_path / "a.EEF", "<GG_time_Record>".join([head, *records])))
    np.testing.assert_allclose(data.gradients, expected, rtol=1e-14)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (r"<YY>.*?</YY>", "<YY>1,5</YY>", r"line 4: Gravity_Gradients/YY .* holds '1,5'"),
        (r"<Q4>.*?</Q4>", "", r"Quaternions/Q4 .* is missing"),
        (r"<GPS_Time>\d+", "<GPS_Time>12", "time of a record is impossible"),
    ],
)
def test_a_bad_record_is_named(tmp_path, nom, old, new, message):
    with pytest.raises(InputError, match=message):
        gravdist.read(saved(tmp_path / "a.EEF", re.sub(old, new, nom, count=1)))


@pytest.mark.parametrize(("angle", "length"), [(np.degrees, 1.0), (np.asarray, 1e3)], ids=["deg-m", "rad-km"])
def test_egg_trf_2_in_either_units(tmp_path, flight, angle, length):
    rows = files.trf_rows(flight, angle, length)
    for path in (saved(tmp_path / "a.EEF", files.trf_xml(rows)), columns(tmp_path / "a.txt", rows)):
        data = gravdist.read(path)
        np.testing.assert_allclose(data.position, flight.position, rtol=0, atol=1e-6)
        np.testing.assert_allclose(data.gradients, flight.lnof, rtol=1e-14)
        assert (data.frame, data.tides_removed.all()) == ("LNOF", True)


def test_a_short_track_near_the_origin_of_the_angles_is_still_in_degrees(tmp_path):
    near = files.fly(missions.truth(8), np.arange(10.0) - 1000)
    data = gravdist.read(columns(tmp_path / "a.txt", files.trf_rows(near)))
    np.testing.assert_allclose(data.position, near.position, rtol=0, atol=1e-6)


@pytest.mark.parametrize("form", ["eef", "tgz", "dbl"])
def test_the_three_parts_of_sst_pso_2(tmp_path, form):
    seconds = np.arange(0, 3000, 10.0)
    members = {"a.HDR": f"<Header>{files.PSO_HEADER}</Header>", "a.DBL": files.pso_xml(seconds, header="")}
    if form == "dbl":
        path = [saved(tmp_path / name, text) for name, text in members.items()][-1]
    else:
        path = (
            packed(tmp_path / "a.TGZ", members)
            if form == "tgz"
            else saved(tmp_path / "a", files.pso_xml(seconds))
        )
    dynamic, kinematic, rotation = (gravdist.read(path + part) for part in ("", "#kinematic", "#rotation"))
    np.testing.assert_allclose(dynamic.position, files.track(seconds), rtol=0, atol=1e-3)
    assert np.linalg.norm(dynamic.velocity[0]) == pytest.approx(7800, rel=0.01)
    np.testing.assert_allclose(kinematic.position, files.track(seconds[:20] + 1), rtol=0, atol=1e-3)
    assert "velocity" not in kinematic
    np.testing.assert_array_equal(rotation.time, missions.epochs(seconds))
    expected = Epochs(rotation.time.values).rotation.swapaxes(1, 2)
    np.testing.assert_allclose(to_matrix(rotation.quaternion.values), expected, atol=1e-14)


def test_the_rotation_needs_its_header_and_other_formats_have_no_parts(tmp_path, nom):
    with pytest.raises(InputError, match=r"Keep the product's \.HDR"):
        gravdist.read(
            saved(tmp_path / "a.DBL", files.pso_xml(np.arange(0, 300, 10.0), header="")) + "#rotation"
        )
    with pytest.raises(InputError, match="has no part 'kinematic'"):
        gravdist.read(saved(tmp_path / "b.EEF", nom) + "#kinematic")


def test_egg_nom_1b_in_xml_and_in_text(tmp_path, flight):
    times, turns = 941_155_200 + flight.seconds, files.esa_quaternion(flight.to_grf)

    def records(name, outer, inner, values):
        record = f"<{name}_1i><Tt_GPS>%s</Tt_GPS><{outer}><{inner}>%s</{inner}></{outer}></{name}_1i>"
        rows = (record % (time, " ".join(map(str, row))) for time, row in zip(times, values, strict=True))
        return f"<{name}_DS>{''.join(rows)}</{name}_DS>"

    body = records("EGG_CCD", "Acc_Ccm", "X", turns) + records(
        "EGG_GGT", "Gravity_Grad_Tensor", "U_G", flight.grf
    )
    data = gravdist.read(
        saved(tmp_path / "a", files.document(body + records("EGG_IAQ", "Corr_Quat", "Q_Grad", turns)))
    )
    assert data.time.values[0] == np.datetime64("2009-11-02T00:00:00.25")
    np.testing.assert_array_equal(data.gradients, flight.grf)
    np.testing.assert_allclose(to_matrix(data.quaternion.values), flight.to_grf.swapaxes(1, 2), atol=1e-14)
    for name, values in (("gradients", flight.grf), ("quaternion", turns)):
        text = gravdist.read(columns(tmp_path / name, np.column_stack([times, values])))
        xr.testing.assert_allclose(text[name], data[name], rtol=1e-14, atol=0)


def test_what_is_written_reads_back(tmp_path, flight, nom):
    for text in (nom, files.trf_xml(files.trf_rows(flight)), files.pso_xml(np.arange(0, 300, 10.0))):
        data = gravdist.read(saved(tmp_path / "a.EEF", text))
        formats.write(data, tmp_path / "b.eef.gz")
        xr.testing.assert_allclose(gravdist.read(tmp_path / "b.eef.gz"), data, rtol=1e-13, atol=0)


def test_external_entities_and_entity_bombs_are_refused(tmp_path, nom):
    own = Path(saved(tmp_path / "own.txt", "1251504000"))
    bomb = '<!ENTITY e0 "1">' + "".join(f'<!ENTITY e{k + 1} "{f"&e{k};" * 10}">' for k in range(9))
    for entities in (f'<!ENTITY e9 SYSTEM "{own.as_uri()}">', bomb):
        text = re.sub(r"<GPS_Time>[\d.]+", "<GPS_Time>&e9;", nom, count=1).replace(
            "?>", f"?><!DOCTYPE a [{entities}]>"
        )
        with pytest.raises(InputError, match="declares a document type or entities"):
            gravdist.read(saved(tmp_path / "a.EEF", text))


def test_an_archive_with_an_escaping_path_is_refused(tmp_path, nom):
    with pytest.raises(InputError, match="points outside the archive"):
        gravdist.read(packed(tmp_path / "a.TGZ", {"../a.DBL": nom}))


def test_a_cut_off_file_is_named_with_its_last_good_epoch(tmp_path, flight, nom):
    xml = saved(tmp_path / "a.EEF", nom[: nom.index(f"{files.GPS_START + 200}.25") + 300])
    text = Path(columns(tmp_path / "a.txt", files.nom_rows(flight)[:201]))
    text.write_bytes(text.read_bytes()[:-100])
    for path in (xml, text):
        with pytest.raises(InputError, match=r"a\.\w+, line \d+: .*cut off.*epoch is 2019-09-03 00:03:19"):
            gravdist.read(path)
    archive = Path(packed(tmp_path / "a.TGZ", {"a.HDR": HEADER, "a.DBL": nom}))
    archive.write_bytes(archive.read_bytes()[:-5000])
    with pytest.raises(InputError, match=r"a\.TGZ.*cut off.*last good epoch is 2019-09-03 00:0[34]"):
        gravdist.read(archive)
