import erfa
import numpy as np
import pytest

import gravdist
from gravdist.earth.frames import horizon_rotation
from gravdist.errors import GravdistWarning, InputError
from gravdist.formats.tracking.measurements import TRANSMIT, read_tracking
from gravdist.observations.tracking.stations import Network

TDM = """CCSDS_TDM_VERS = 2.0
META_START
TIME_SYSTEM = UTC
PARTICIPANT_1 = NORTH
PARTICIPANT_2 = SAT
PATH = 1,2,1
INTEGRATION_INTERVAL = 10
INTEGRATION_REF = END
ANGLE_TYPE = AZEL
TURNAROUND_NUMERATOR = 240
TURNAROUND_DENOMINATOR = 221
CORRECTION_RANGE = 0.5
CORRECTIONS_APPLIED = NO
META_STOP
DATA_START
TRANSMIT_FREQ_1 = 2020-01-01T00:00:00 2210000000
RANGE = 2020-01-01T00:00:00 1000
ANGLE_1 = 2020-01-01T00:00:01 90
DOPPLER_INTEGRATED = 2020-01-01T00:00:10 -1.5
RECEIVE_FREQ_1 = 2020-01-01T00:00:20 2399976000
DATA_STOP
"""
CRD = """H1 CRD 2 2020 1 2 1
H2 SOME 1234 1 1 4 ILRS
H3 ball 1 1 1 0 1 1
H4 0 2020 1 1 23 59 0 2020 1 2 0 1 0 0 0 1 0 1 0 2 0
C0 0 1064.0 ir
20 86340.0 1000.0 280.0 50 0
10 86390.0 0.05 ir 2 2 0 0 na na
10 86395.0 0.07 ir 2 1 0 0 na na
10 10.0 0.04 ir 2 2 0 0 na na
20 40.0 1001.0 280.0 50 0
H8
H9
"""
CPF = """H1 CPF 2 ABC 2020 1 1 0 1 1 ball
H2 1 1 1 2020 1 1 0 0 0 2020 1 1 0 0 0 300 1 1 0 0 0 1
H9
10 0 58849 60.0 0 7000000.0 1000.0 -2000.0
99
"""
SINEX = """%=SNX 2.02
+SITE/ECCENTRICITY
 1234  A    1 L 00:001:00000 19:365:86399 UNE   1.0000   0.0000   0.0000
 1234  A    1 L 20:001:00000 00:000:00000 UNE   3.0000-200.0000   0.5000
-SITE/ECCENTRICITY
+SOLUTION/ESTIMATE
     1 STAX   1234  A    1 10:001:00000 m    2 0.4E+07 0.1E-02
     2 STAY   1234  A    1 10:001:00000 m    2 0.3E+07 0.1E-02
     3 STAZ   1234  A    1 10:001:00000 m    2 -.39E+07 0.1E-02
     4 VELX   1234  A    1 10:001:00000 m/y  2 0.5E-01 0.1E-02
-SOLUTION/ESTIMATE
%ENDSNX
"""
TABLE = """# time_scale = UTC
Time;Station;Range [km];Azimuth (deg)
2020-01-01 00:00:00;Bear Lakes;1000,5;
2020-01-01 00:00:01;Bear Lakes;;90
"""


@pytest.fixture
def saved(tmp_path):
    def save(text):
        (tmp_path / "file").write_text(text)
        return tmp_path / "file"

    return save


def seconds(data):
    """Since 2020 began in UTC."""
    return ((data["time"].values - np.datetime64("2020-01-01T00:00:18")) / np.timedelta64(1, "s")).tolist()


def test_tdm(saved):
    data = gravdist.read(saved(TDM))
    assert data["kind"].values.tolist() == ["range", "azimuth", "range_rate", "range_rate"]
    assert data["value"].values == pytest.approx([1_000_500, np.pi / 2, -1500, 0.5e-5 * erfa.CMPS])
    assert seconds(data) == [0, 1, 5, 15]
    assert data["count_interval"].values.tolist() == [0, 0, 10, 10]
    with pytest.warns(GravdistWarning, match="1 RANGE in range units"):
        gravdist.read(saved(TDM.replace("META_STOP", "RANGE_UNITS = RU\nMETA_STOP")))


def test_crd_across_midnight(saved):
    data = read_tracking(saved(CRD))
    assert seconds(data) == [86_390, 86_410]
    assert data["value"].values == pytest.approx([0.025 * erfa.CMPS, 0.02 * erfa.CMPS])
    assert data["pressure"].values == pytest.approx([100_050, 100_070])
    first = data.isel(measurement=0)
    assert (first["station"], first["tag"], first["centre_of_mass_applied"]) == ("1234", TRANSMIT, True)
    assert first["wavelength"] == pytest.approx(1064e-9)
    both = saved(CRD + CRD.replace("ball", "other"))
    assert read_tracking(f"{both}#Other").sizes["measurement"] == 2
    with pytest.raises(InputError, match="several satellites"):
        read_tracking(both)


def test_cpf_and_table(saved):
    orbit = gravdist.read(saved(CPF))
    assert (seconds(orbit), orbit.attrs["satellite"]) == ([60], "ball")
    assert orbit["position"].values.tolist() == [[7e6, 1000, -2000]]
    data = gravdist.read(saved(TABLE))
    assert (seconds(data), data.attrs["stations"]) == ([0, 1], "Bear Lakes")
    assert data["value"].values == pytest.approx([1_000_500, np.pi / 2])


def test_a_station_moves_and_has_its_eccentricity(saved):
    network = Network({}, [gravdist.read(saved(SINEX))])
    position = network.position("1234", np.array(["2010-01-01", "2020-01-01T12"], "M8[ns]"))
    marker = np.array([[4e6, 3e6, -3.9e6], [4e6 + 0.5, 3e6, -3.9e6]])
    east_north_up = np.einsum("nij,nj->ni", horizon_rotation(marker), position - marker)
    assert east_north_up == pytest.approx(np.array([[0, 0, 1], [0.5, -200, 3]]), abs=1e-5)
    with pytest.warns(GravdistWarning, match="No eccentricity of station 1234 holds at 1999"):
        network.position("1234", np.array(["1999-01-01"], "M8[ns]"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        *((text[:-8], "cut off") for text in (TDM, CRD, CPF, SINEX)),
        (TDM.replace(" 1000", " 1o00"), "line 17: cannot read"),
        (TDM.replace("1,2,1", "1,2,3"), "three-way"),
        (CRD.replace("0.04 ir", "0.04 green"), "line 9: cannot read"),
        (CPF.replace("1 1 0 0 0 1\n", "1 1 1 0 0 1\n"), "not Earth-fixed"),
        (SINEX.replace("m/y ", "mm/y"), "line 10: cannot read"),
        (TABLE.replace(" (deg)", ""), "line 4: 90 rad is no possible azimuth"),
        (TABLE.replace("Range", "laser_range"), "no wavelength"),
        (TABLE.replace("Bear Lakes", ""), "line 3: the row names no station"),
        (TABLE.replace("UTC", "MSK"), "time scale is given as MSK"),
        (TABLE.replace(";;", ";"), "line 4: cannot read"),
    ],
)
def test_faults_are_named(saved, text, message):
    with pytest.raises(InputError, match=message):
        gravdist.read(saved(text))


def test_published_messages(real_data):
    kvn, xml = (gravdist.read(real_data / f"ccsds/TDMExample2.{suffix}") for suffix in ("txt", "xml"))
    assert kvn.identical(xml)
    assert kvn["value"].values[0] == pytest.approx(
        erfa.CMPS * (1 - (32021035200 - 409.2735) / 32023442781.733)
    )
    with pytest.warns(GravdistWarning, match="XSYE"):
        assert gravdist.read(real_data / "ccsds/TDMExample8.txt").attrs["stations"] == "HBSTK WHM1"
    for number, reason in ((4, "range units"), (6, "relayed"), (15, "CLOCK_BIAS")):
        with pytest.raises(InputError, match=reason):
            gravdist.read(real_data / f"ccsds/TDMExample{number}.txt")


def test_real_laser_files(real_data, command):
    folder = real_data / "lageos2"
    status, printed = command("info", *sorted(folder.glob("*.snx")), *folder.glob("lageos2*"))
    assert status == 0 and "7090 7119 7825 7941" in printed and "288 epochs" in printed
