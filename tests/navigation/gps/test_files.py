import struct

import hatanaka
import numpy as np
import pytest

from gravdist import read
from gravdist.earth.signals import WAVELENGTHS
from gravdist.errors import GravdistWarning, InputError
from gravdist.formats.gnss.header import header_line as line
from gravdist.formats.gnss.rinex import write_rinex
from gravdist.formats.gnss.rinex_clock import write_clocks

END = line("", "END OF HEADER")


def cells(*values):
    return "".join(" " * 16 if value is None else f"{value:14.3f}  " for value in values).rstrip() + "\n"


def version_2():
    """Thirteen satellites, six types, an event that changes the types, and a power failure."""
    text = line("     2.11           OBSERVATION DATA    M", "RINEX VERSION / TYPE")
    text += line("     6    C1    P2    L1    L2    S1    S2", "# / TYPES OF OBSERV") + END
    text += " 99 12 31 23 59 30.0000000  0 13" + "".join(f"{k:3d}" for k in range(1, 13)) + f"\n{'':32}R05\n"
    text += "".join(
        cells(2e7 + k, None, -1.5 * k, 0.0, 40) + cells(None if k == 1 else k) for k in range(1, 14)
    )
    text += f"{'':28}4  1\n" + line("     2    L1    C1", "# / TYPES OF OBSERV")
    text += " 00  1  1  0  0  0.5000000  0  2G01G02\n" + f"{7:14.3f}58{8:14.3f}\n{9:14.3f}48\n"
    return text + " 00  1  1  0  0 30.0000000  1  1G02\n" + cells(11, 12)


def version_3():
    text = line("     3.04           OBSERVATION DATA    M", "RINEX VERSION / TYPE")
    text += line("G    2 C1C L1C", "SYS / # / OBS TYPES") + line("E    2 L1C C5Q", "SYS / # / OBS TYPES")
    text += line("G   10   1 L1C", "SYS / SCALE FACTOR")
    text += line("  2020     1     1     0     0    0.0000000     GLO", "TIME OF FIRST OBS") + END
    return text + "> 2020 01 01 00 00  0.0000000  0  2\nG07" + cells(1, 20) + "E11" + cells(3, 4)


def antex():
    text = line("     1.4            M", "ANTEX VERSION / SYST") + line("A", "PCV TYPE / REFANT") + END
    text += line("", "START OF ANTENNA") + line(f"{'BLOCK IIA':20}G03", "TYPE / SERIAL NO")
    text += line("     0.0  14.0   7.0", "ZEN1 / ZEN2 / DZEN") + line("2000 1 2 0 0 0.0", "VALID FROM")
    for label, height in (("FREQUENCY", 2000), ("FREQ RMS", 5)):
        for name in ("G01", "G02"):
            text += line(f"   {name}", f"START OF {label}") + line(f"279.0 0.0 {height}", "NORTH / EAST / UP")
            text += "   NOAZI    0.00    7.00   -7.00\n" + line(f"   {name}", f"END OF {label}")
    return text + line("", "END OF ANTENNA")


def clocks():
    text = line("     2.00           C", "RINEX VERSION / TYPE") + END
    text += "AR ALGO 2010 07 27 00 00  0.000000  4    0.1E-03  0.1E-10\n 0.1E-12  0.1E-12\n"
    return text + "AS G01  2010 07 27 00 00 30.000000  2   -0.145377552000D-03  0.1E-10\n"


@pytest.fixture
def parse(tmp_path):
    def run(content):
        (tmp_path / "file").write_bytes(content.encode() if isinstance(content, str) else content)
        return read(tmp_path / "file")

    return run


def test_version_2_with_continued_lines_and_events(parse):
    data = parse(version_2())
    assert str(data["time"].values[1]) == "2000-01-01T00:00:00.500000000"
    np.testing.assert_array_equal(data["L1"].sel(satellite="G02"), [-3, 9, 11])
    np.testing.assert_array_equal(data["C1"].sel(satellite="G01"), [2e7 + 1, 8, np.nan])
    assert data["S2"].sel(satellite="R05")[0] == 13
    assert data["L2"].isnull().all()
    assert np.argwhere(data["L1_slip"].values).tolist() == [[0, 1], [1, 2]]


def test_version_3_with_systems_scale_and_time_system(parse):
    data = parse(version_3()).isel(time=0)
    assert data["time"] == np.datetime64("2020-01-01T00:00:18")
    np.testing.assert_array_equal(
        [data[name] for name in ("C1C", "L1C", "C5Q")], [[np.nan, 1], [3, 2], [4, np.nan]]
    )


def test_written_files_come_back_also_compact(tmp_path, recorded, parse):
    write_rinex(recorded.observations, tmp_path / "a.rnx")
    compact = hatanaka.rnx2crx((tmp_path / "a.rnx").read_bytes())
    for data in (read(tmp_path / "a.rnx"), parse(compact)):
        for name, values in recorded.observations.sel(satellite=data["satellite"]).items():
            np.testing.assert_allclose(data[name].astype(float), values, rtol=0, atol=5.1e-4)
    with pytest.raises(InputError, match="cut off or damaged"):
        parse(compact[: len(compact) // 2])
    write_clocks(recorded.clocks, tmp_path / "a.clk")
    np.testing.assert_allclose(read(tmp_path / "a.clk")["clock"], recorded.clocks["clock"], rtol=1e-12)


def test_antex_and_clocks(parse):
    antenna = parse(antex()).isel(antenna=0, frequency=1)
    np.testing.assert_allclose(antenna["offset"], [0.279, 0, 2])
    np.testing.assert_allclose(antenna["variation"][[3, 14, 20]], [0.003, -0.007, -0.007])
    assert antenna["valid_from"] == np.datetime64("2000-01-02")
    assert parse(clocks())["clock"].values.tolist() == [[-0.145377552e-3]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (version_3()[:-3], "line 9: cannot read"),
        (version_3().replace("20.000", "2O.000"), "line 8: cannot read"),
        (version_3().replace("G07", "G07 "), "line 8: cannot read"),
        (version_3().replace("E11", "C11"), "line 9: cannot read 'C11'"),
        (version_3().replace("0  2\n", "0  3\n"), "line 7: the file is cut off"),
        (version_3().replace("0  2\n", "0  1\n"), "line 9: cannot read"),
        (version_3().replace("2020 01 01", "2020 02 30"), "line 7: cannot read"),
        (version_3().replace("G    2", "G    3"), "counts 3 types"),
        (version_3().partition(">")[0], "no records"),
        (
            version_3() + version_3().partition(END)[2].replace("20.000", "30.000"),
            "two different records of G07",
        ),
        (version_2()[:150], "header does not end"),
        (antex()[:-80], "G03 does not end"),
        (antex().replace("   -7.00", ""), "line 10: cannot read"),
        (clocks()[:-18], "line 5: cannot read"),
    ],
    ids=range(14),
)
def test_damage_is_named(parse, text, message):
    with pytest.raises(InputError, match=message):
        parse(text)


def test_gps1b_binary_and_text_agree(parse):
    header = "PRODUCER AGENCY : X\nFILE TYPE ipGPS1BF : 2\nFILE FORMAT 0=BINARY 1=ASCII : {}\nEND OF HEADER\n"
    text = (
        "60 0 B 5 0 0000000001110110 00001000 1.0 2.0 3.0 4.0 99\n60 0 B 9 2 0000000000000010 00000000 1.0\n"
    )
    binary = struct.pack(">iicbbHB4dH", 60, 0, b"B", 5, 0, 0b1110110, 8, 1, 2, 3, 4, 99)
    data = parse(header.format(1) + text)
    assert data.identical(parse(header.format(0).encode() + binary))
    assert data["time"].values[0] == np.datetime64("2000-01-01T12:01")
    assert [data[name].item() for name in ("P2", "L2", "L1_slip", "L2_slip")] == [
        2,
        4 / WAVELENGTHS[1],
        False,
        True,
    ]
    with pytest.raises(InputError, match="middle of a record"):
        parse(header.format(0).encode() + binary[:-1])


def test_real_gps1b_has_phases_that_follow_its_codes(real_data):
    with pytest.warns(GravdistWarning, match="header counts"):
        data = read(f"{real_data}/gracefo_l1b/gracefo_1B_2023-06-01_RL04.ascii.noLRI.tgz#GPS1B*_C_*.txt")
    assert data["P1"].count() == 100
    assert abs(data["L2"] * WAVELENGTHS[1] - data["P2"]).max() < 10
