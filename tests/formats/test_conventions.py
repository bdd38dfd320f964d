"""Leap seconds, time systems and older frames, in each reader that can meet them."""

import erfa
import numpy as np
import pytest

from gravdist import GravdistWarning, InputError, read, to_frame
from gravdist.schema import to_tensor
from tests.formats.samples import START, sp3
from tests.formats.test_orbits import HERE, oem

LEAP = ["2016-12-31T23:59:59.500", "2016-12-31T23:59:60.500", "2017-01-01T00:00:00.500"]
COUNTED = [(57753, 86399.5), (57753, 86400.5), (57754, 0.5)]
CALENDAR = [stamp.translate(str.maketrans("-T:", "   ")) for stamp in LEAP]
STATE = "7000.000000 0.000000 0.000000 0.000000000 7.500000000 0.000000000"
AEM_XML = """<aem id="CCSDS_AEM_VERS" version="1.0"><segment><metadata><REF_FRAME_A>ICRF</REF_FRAME_A>
<REF_FRAME_B>SC_BODY_1</REF_FRAME_B><ATTITUDE_DIR>A2B</ATTITUDE_DIR><TIME_SYSTEM>GPS</TIME_SYSTEM>
<ATTITUDE_TYPE>QUATERNION</ATTITUDE_TYPE><QUATERNION_TYPE>FIRST</QUATERNION_TYPE></metadata><data>
<attitudeState><quaternionState><EPOCH>2019-09-13T00:00:00</EPOCH><quaternion>{}</quaternion></quaternionState>
</attitudeState></data></segment></aem>"""


def rinex(system="G", scale="", epochs=("2019 09 13 00 00  0.0000000",)):
    header = {
        "RINEX VERSION / TYPE": f"     3.04           OBSERVATION DATA    {system}",
        "SYS / # / OBS TYPES": "G    2 C1C L1C",
        "TIME OF FIRST OBS": f"  2019     9    13     0     0     0.0000000    {scale}",
        "END OF HEADER": "",
    }
    records = "".join(f"> {epoch:<27}  0  1\nG05  21005000.000   110025000.000  \n" for epoch in epochs)
    return "".join(f"{text:<60}{label}\n" for label, text in header.items()) + records


def sp3_at(epochs, scale="GPS"):
    text = sp3([{"L47": HERE}] * len(epochs), scale)
    for minute, epoch in enumerate(epochs):
        text = text.replace(f"*  2019  9 13  0 {minute:2d}  0.00000000", f"*  {epoch}")
    return text


IN_UTC = {
    "table": "# time_scale = UTC\ntime,range\n" + "".join(f"{stamp},1\n" for stamp in LEAP),
    "oem": oem("\n".join(f"{stamp} {STATE}" for stamp in LEAP), TIME_SYSTEM="UTC"),
    "sp3": sp3_at(CALENDAR, "UTC"),
    "rinex": rinex("R", epochs=CALENDAR),
    "scf": "".join(f"{stamp} {STATE}\n" for stamp in LEAP),
    "cpf": "H1 CPF 2 A 2016 12 31 0 1 1 name\n"
    + "".join(f"10 0 {d} {s} 0 7e6 0 0\n" for d, s in COUNTED)
    + "99\n",
    "georb": "GEORB format\nReference Frame : ITRF\nTime scale : UTC\nend_of_header\n"
    + "".join(f"{day} {second} 7e6 0 0 0 7e3 0\n" for day, second in COUNTED),
}


@pytest.mark.filterwarnings("ignore:.*Spektr")
@pytest.mark.parametrize("name", IN_UTC)
def test_a_leap_second(saved, name):
    seconds = (read(saved(IN_UTC[name])).time.values - np.datetime64("2017")) / np.timedelta64(1, "s")
    assert seconds.tolist() == [16.5, 17.5, 18.5]


@pytest.mark.parametrize("make", [sp3_at, lambda epochs: rinex(epochs=epochs)])
def test_calendars_that_fail_to_carry(saved, make):
    data = read(
        saved(make(["2022 1 0 0 2 0.0", "2021 12 31 1 60 0.0", "2021 12 31 2 4 60.0", "2021 12 31 24 0 0.0"]))
    )
    expected = ["2021-12-31T00:02", "2021-12-31T02:00", "2021-12-31T02:05", "2022-01-01T00:00"]
    np.testing.assert_array_equal(data.time, np.array(expected, "M8[ns]"))
    with pytest.raises(InputError, match="cannot read"):
        read(saved(make(["2021 2 30 0 0 0.0"])))


@pytest.mark.parametrize(
    ("days", "nanoseconds"),
    [
        (["58738.999999999997106481", "58739.000115740737847222"], [-250, 10**10 - 250]),
        ([f"{58739 + second / 86400:.18f}" for second in (0, 10)], [0, 10**10]),
    ],
    ids=["a clock offset", "the rounding of doubles"],
)
def test_an_mjd_keeps_the_digits_that_mean_something(saved, days, nanoseconds):
    data = read(saved("mjd range\n" + "".join(f"{day} 1\n" for day in days)))
    assert (data.time.values - START).astype(int).tolist() == nanoseconds


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("system", "scale", "ahead"), [("C", "", 14), ("R", "", 18), ("E", "", 0), ("C", "GPS", 0)]
)
def test_the_time_system_of_rinex(saved, system, scale, ahead):
    clocks = f"{'     3.00           C':<40}{system:<20}RINEX VERSION / TYPE\n   {scale:<57}TIME SYSTEM ID\n"
    clocks += f"{'':60}END OF HEADER\nAS G05 2019 09 13 00 00 0.0 1 0.1E-03\n"
    for text in (rinex(system, scale), clocks):
        assert read(saved(text)).time.values[0] == START + np.timedelta64(ahead, "s")


def test_a_mixed_rinex_without_a_time_system(saved):
    with pytest.warns(GravdistWarning, match="GPS time is assumed"):
        read(saved(rinex("M")))


@pytest.mark.parametrize("lost", [5, 28, 36, 45])
def test_the_epochs_before_a_cut_are_kept(saved, lost):
    text = rinex(epochs=[f"2019 09 13 00 0{minute}  0.0000000" for minute in range(3)])
    with pytest.warns(GravdistWarning, match="cut off in the epoch at line 9"):
        assert read(saved(text[:-lost])).C1C.values.tolist() == [[21005000] * 2]


@pytest.mark.filterwarnings("ignore:.*IAU 2000")
@pytest.mark.parametrize(
    ("frame", "position"),
    [  # the example of 6 April 2004 in Vallado's Fundamentals of Astrodynamics, by the IAU 1976/80 theory
        ("TEME", "5094.18016210 6127.64465950 6380.34453270"),
        ("TOD", "5094.51620300 6127.36527840 6380.34453270"),
        ("MOD", "5094.02837450 6127.87081640 6380.24851640"),
        ("TDR", "-1033.47503130 7901.30558560 6380.34453270"),
    ],
)
def test_older_frames_against_a_published_state(saved, frame, position):
    text = oem(f"2004-04-06T07:51:28.386009 {position} 0 0 7", REF_FRAME=frame, TIME_SYSTEM="UTC")
    data = to_frame(read(saved(text)), "GCRS")
    assert np.linalg.norm(data.position[0] - [5102508.958, 6123011.401, 6378136.928]) < 3


def test_a_frame_of_another_epoch(saved):
    with pytest.warns(GravdistWarning, match="MOD"):
        data = read(
            saved(
                oem(
                    f"2019-09-13T00:00:00 {STATE}", REF_FRAME="MOD", REF_FRAME_EPOCH="2000-01-01T11:59:27.816"
                )
            )
        )
    np.testing.assert_allclose(data.position[0], 7e6 * erfa.bp06(erfa.DJ00, 0)[0][0], rtol=0, atol=1e-3)


def test_covariances_of_an_oem(saved):
    def text(frame, epoch="2019-09-13T00:00:00"):
        matrix = "1e-6\n1e-7 4e-6\n0 0 9e-6\n0 0 0 1\n0 0 0 0 1\n0 0 0 0 0 1"
        block = f"COVARIANCE_START\nEPOCH = {epoch}\nCOV_REF_FRAME = {frame}\n{matrix}\nCOVARIANCE_STOP"
        return saved(oem(f"2019-09-13T00:00:00 0 0 7000 7.5 0 0\n{block}"))

    np.testing.assert_allclose(read(text("GCRF")).covariance[0], [1, 4, 9, 0.1, 0, 0])
    np.testing.assert_allclose(
        to_tensor(read(text("RTN")).covariance.values)[0], [[4, 0, 0.1], [0, 9, 0], [0.1, 0, 1]]
    )
    with pytest.warns(GravdistWarning, match="covariances are left out"):
        assert "covariance" not in read(text("GCRF", "2019-09-13T00:00:01"))


@pytest.mark.parametrize(
    "elements",
    ["<Q1>0.6</Q1><Q2>0</Q2><Q3>0</Q3><QC>0.8</QC>", "<QC>0.8</QC><Q1>0.6</Q1><Q2>0</Q2><Q3>0</Q3>"],
)
def test_an_aem_in_xml(saved, elements):
    np.testing.assert_allclose(read(saved(AEM_XML.format(elements))).quaternion, [[0.8, 0.6, 0, 0]])
