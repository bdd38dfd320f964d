"""A file that is not read is called what it is, and never a table or damaged."""

import pytest

from gravdist import InputError, read
from gravdist.dynamics.settings import ForceSettings
from tests.formats.samples import icgem, level1b

ROW = "668088000 D 3.0e-07 1.0e-05 -2.0e-07 0 0 0 0 0 0  00000000"


def rinex(kind):
    return f"     2.11           {kind:<40}RINEX VERSION / TYPE\n{'':40}20210304 UTC PGM / RUN BY / DATE\n"


@pytest.mark.parametrize(
    ("content", "name"),
    [
        (rinex("N: GPS NAV DATA") + " 5 21 3\n", "RINEX navigation files are not read"),
        (rinex("G: GLONASS NAV DATA"), "RINEX navigation"),
        (rinex("METEOROLOGICAL DATA"), "RINEX meteorological"),
        (rinex("O                   D") + f"{'':60}END OF HEADER\n", "DORIS"),
        ("%=BIA 1.00 COD\n", "signal biases"),
        ("%=SNX 2.02\n+SOLUTION/ESTIMATE\n 1 XPO\n", "SINEX files without stations"),
        ("CCSDS_OPM_VERS = 2.0\nEPOCH = 2019-09-13T00:00:00\nX = 7000\n", "CCSDS OPM"),
        ("stk.v.11.0\nBEGIN Ephemeris\n# time x y z\n0 1 2 3\n", "STK"),
        ("groops matrix version=20200123\n", "GROOPS files other"),
        ("generating_institute x\n gridstep 1.0\nend_of_head\n0 0 1\n", "ICGEM grids"),
        (
            "EARTH 4e14 6.4e6\nSHM 2 2\nG_BIAS 2 0 1e-6 0 0 0 20050101.0000 20060101.0000\n",
            "extended GRACE format",
        ),
        (b"\x89HDF\r\n\x1a\n" + bytes(50), "netCDF-4"),
        ("<?xml version='1.0'?>\n<other/>", "XML files of this kind"),
        ("27/7/2010,00:00:00,227379.1\n27/7/2010,00:00:10,227380.6\n", "table without a header"),
        ("# Shapiro delay on the range in each time step\ndelay = true\n", "not recognised"),
        (level1b("Thruster", [ROW]), "does not read the product 'GRACE-FO Level-1B Thruster Data'"),
    ],
    ids=lambda value: str(value)[:12],
)
def test_it_is_named(saved, content, name):
    with pytest.raises(InputError, match=name):
        read(saved(content))


@pytest.mark.parametrize(
    "content", ["DATE,F10.7_OBS\n", " 55.565 Om1 2 0 -6.58 0.00 -0.00 0.00\n", "n m Anm(Real)\n"]
)
def test_a_table_of_the_forces_is_sent_to_a_key_that_exists(saved, content):
    with pytest.raises(InputError) as refusal:
        read(saved(content))
    assert refusal.value.remedy.split()[3] in ForceSettings.model_fields


def test_info_names_the_commands_that_take_an_epoch(saved, command):
    file = saved(icgem(2, skip=[(2, 0)], extra="gfct 2 0 1e-6 0 0 0 20050101\n"))
    assert "convert and compare take an --epoch" in command("info", file)[1]


def test_a_renamed_transplant_is_known_by_its_title(saved):
    data = read(saved(level1b("Hybrid Transplant Accelerometer", [ROW], platform="GRACE D")))
    assert (data.product, data.acceleration[0, 0]) == ("ACH1B", 3e-7)
