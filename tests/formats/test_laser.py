"""Station SINEX and CRD files as the ILRS's centres and stations really write them."""

import numpy as np
import pytest

from gravdist import GravdistWarning, read

STATIONS = """%=SNX 2.02 TST 23:073:72000 TST 68:041:00000 23:060:00000 L 00003 0 X
+SITE/ECCENTRICITY
SITE PT SOLN T DATA_START__ DATA_END____XYZ X_______ Y_______ Z_______
 7304  A    1 L 90:336:00000 91:038:86399 XYZ-148.6710 -61.9200-101.8670        73041701
 7307  A    1 L 88:200:00000 88:261:86399 UNE2996.43502761.4890-1364.643        73071701
-SITE/ECCENTRICITY
+SOLUTION/ESTIMATE
     1 STAX   7817  A    1 15:001:00000 m    2-0.484870065870000E+07 0.50000E+04
     2 STAY   7817  A    1 15:001:00000 m    2 0.100000000000000E+07 .100000E-02
     3 STAZ   7817  A    1 15:001:00000 m    2 0.400000000000000E+07 .100000E-02
-SOLUTION/ESTIMATE
%ENDSNX
"""


def crd(weather="1000.0 280.0 50", start="2021 03 04 00 10 00", seconds=(660.0,)):
    head = (
        f"H1 CRD 2 2021 03 04 01\nH2 TEST 7999 01 01 4 na\nH3 lageos1 7603901 1155 8820 0 1 1\nH4 1 {start}"
    )
    ranges = "".join(f"11 {second} 0.05 std 2 120.0 100 30.0 na na na na 0 na\n" for second in seconds)
    return f"{head} {start} 0 0 0 0 1 0 2 0\nC0 0 532.000 std\n20 {seconds[0]} {weather} 0\n{ranges}H8\nH9\n"


def test_columns_that_touch_and_a_heading_without_its_star(saved):
    data = read(saved(STATIONS))
    expected = [[-148.671, -61.92, -101.867], [2996.435, 2761.489, -1364.643], [-4848700.6587, 1e6, 4e6]]
    np.testing.assert_array_equal(data.vector, expected)
    assert data.sigma[2].values.tolist() == [5000, 0.001, 0.001]


def test_post_seismic_terms_are_named(saved):
    term = "     4 ALOG_E 7817  A    1 15:001:00000 m    2 0.1E-01 0.1E-02\n"
    with pytest.warns(GravdistWarning, match="post-seismic deformation of 7817"):
        read(saved(STATIONS.replace("-SOLUTION/ESTIMATE", term + "-SOLUTION/ESTIMATE")))


@pytest.mark.parametrize("humidity", ["na", "-1"])
def test_a_missing_humidity_costs_no_other_weather(saved, humidity):
    with pytest.warns(GravdistWarning, match="weather record of humidity,"):
        data = read(saved(crd(f"1000.0 280.0 {humidity}")))
    assert (data.value.item(), data.pressure.item(), data.temperature.item()) == (7494811.45, 1e5, 280)


@pytest.mark.parametrize("last", [0.5, 86401.5])
def test_a_pass_through_a_leap_second(saved, last):
    data = read(saved(crd(start="2016 12 31 23 50 00", seconds=(86399.5, 86400.5, last))))
    assert ((data.time.values - np.datetime64("2017")) / np.timedelta64(1, "s")).tolist() == [
        16.5,
        17.5,
        18.5,
    ]
