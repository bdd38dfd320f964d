import bz2
import gzip
import lzma
import os

import fsspec
import ncompress
import pytest
import xarray as xr

from gravdist.errors import InputError
from gravdist.formats import expand, load_field, read, read_pieces, write
from tests.formats.samples import icgem, level1b, orbit, ranging_rows, table, tar, zipped

pytestmark = pytest.mark.filterwarnings("error")

PACKERS = {
    "gzip": gzip.compress,
    "xz": lzma.compress,
    "bzip2": bz2.compress,
    "compress": ncompress.compress,
    "zip": lambda raw: zipped({"folder/a.txt": raw, "README": "Thank you.", "__MACOSX/._a.txt": "\0"}),
    "tar": lambda raw: tar({"a": raw}, "w"),
    "gzip in tgz": lambda raw: tar({"a.gz": gzip.compress(raw)}),
    "zip in tgz": lambda raw: tar({"a.zip": zipped({"a": raw})}),
}


@pytest.mark.parametrize("count", [30, 3000])
@pytest.mark.parametrize("packer", PACKERS)
def test_packed_files_read_like_plain_ones(saved, packer, count):
    data = orbit(count)
    xr.testing.assert_equal(read(saved(PACKERS[packer](table(data).encode()))).position, data.position)


@pytest.mark.parametrize("share", [0.02, 0.5, 0.9])
@pytest.mark.parametrize("packer", PACKERS)
def test_a_download_that_broke_off_is_refused(saved, packer, share):
    packed = PACKERS[packer](icgem(80).encode())
    with pytest.raises(InputError, match=r"cut off|damaged"):
        load_field(saved(packed[: int(share * len(packed))]))


def test_a_tar_cut_between_members_is_refused(saved):
    packed = tar({"day1": table(orbit(3)), "day2": table(orbit(3, first=3))}, "w")
    with pytest.raises(InputError, match="cut off"):
        read(saved(packed[:1024]))


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    ("encoding", "name"),
    [
        *[(encoding, "Förste") for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "latin-1")],
        ("cp1251", "Модель"),
    ],
)
def test_encodings_and_line_ends(saved, encoding, name, newline):
    field = load_field(saved(icgem(modelname=name).replace("\n", newline).encode(encoding)))
    assert (field.name, field.c[4, 2]) == (name, pytest.approx(1e-6, rel=1e-14))


@pytest.mark.parametrize("pack", [tar, zipped])
@pytest.mark.parametrize("name", ["../a.csv", "/tmp/a.csv", "b/../../a.csv", "C:\\a.csv"])
def test_members_that_point_outside_are_refused(saved, pack, name):
    with pytest.raises(InputError, match="outside the archive"):
        read(saved(pack({name: table(orbit())})))


@pytest.mark.parametrize(
    ("content", "cause"),
    [("", "empty"), ("<!DOCTYPE html><p>Log in", "web page"), ("1,2\n", "not recognised")],
)
def test_files_that_hold_no_data(saved, content, cause):
    with pytest.raises(InputError, match=cause):
        read(saved(content))


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_a_pipe_is_refused_rather_than_read_twice(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(InputError, match="pipe or a device"):
        read(tmp_path / "pipe")


def test_expand(saved, tmp_path):
    names = [saved("x", name) for name in ("b.csv", "a.csv", "._a.csv", "odd [1] #2.txt")]
    assert expand([tmp_path / "*.csv", names[0]]) == [names[1], names[0]]
    assert expand(f"{tmp_path}/*.csv#L47") == [f"{names[1]}#L47", f"{names[0]}#L47"]
    assert expand(names[3]) == [names[3]]
    with pytest.raises(InputError, match="No file matches"):
        expand(tmp_path / "*.sp3")
    with pytest.raises(InputError, match="is a folder"):
        read(tmp_path)


def test_urls():
    for name, first in (("a.csv.gz", 0), ("b.zarr", 30)):
        write(orbit(first=first), f"memory://formats/{name}")
    xr.testing.assert_equal(read("memory://formats/*"), orbit(60))
    fsspec.filesystem("memory").rm("/formats", recursive=True)


def test_an_ambiguous_archive_shows_selectors_that_work(saved):
    members = {
        f"{name}_2019-09-1{day}.csv": table(orbit(first=30 * day)) for name in ("A", "B") for day in (0, 1)
    }
    members["KBR1B_2019-09-10_Y_04.txt"] = level1b("K-Band Ranging", ranging_rows([0, 0]))
    archive = saved(tar(members), "days.tgz")
    assert read(archive, "ranging").sizes["time"] == 2
    with pytest.raises(InputError, match="several orbit series") as refusal:
        read(archive, "orbit")
    selectors = refusal.value.remedy.split()[3:]
    assert selectors == [f"{archive}#A_*.csv", f"{archive}#B_*.csv"]
    assert [piece.sizes["time"] for piece in read_pieces(selectors[0])] == [30, 30]
    with pytest.raises(InputError, match="no attitude data"):
        read(archive, "attitude")
    with pytest.raises(InputError, match="no member matches"):
        read(f"{archive}#C*")


@pytest.mark.parametrize("content", ["<html>", ""])
def test_a_spoilt_day_in_an_archive_is_not_skipped(saved, content):
    with pytest.raises(InputError, match=r"day2\.csv"):
        read(saved(tar({"day1.csv": table(orbit()), "day2.csv": content})))
