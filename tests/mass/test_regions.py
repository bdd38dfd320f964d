import json

import numpy as np
import pytest
import shapefile

import gravdist
from gravdist.harmonics import Layout
from gravdist.jobs.mass.steps import load_regions
from gravdist.mass.regions import GLOBE, Region, built_in
from gravdist.mass.series import coefficients
from tests.mass.planted import ICE_CAPS, greenland, load, monthly, months, noise


def box(west, east, south, north):
    return [[west, south], [east, south], [east, north], [west, north], [west, south]]


def area(west, east, south, north):
    """On GRS80, in closed form."""
    e, sine = np.sqrt(0.00669438002290), np.sin(np.radians([south, north]))
    zones = 6356752.3141**2 / 2 * (sine / (1 - (e * sine) ** 2) + np.arctanh(e * sine) / e)
    return np.radians(east - west) * (zones[1] - zones[0])


def region(*rings):
    return Region.of_polygons([[np.array(ring, float) for ring in rings]])


@pytest.mark.parametrize(
    ("ring", "bounds"),
    [
        (box(10, 30, 40, 50), (10, 30, 40, 50)),
        (box(170, -170, -5, 5), (170, 190, -5, 5)),
        (box(350, 10, -5, 5), (-10, 10, -5, 5)),
        (box(-180, 180, -90, -60), (0, 360, -90, -60)),
        (box(0, 360, 20, 30)[::-1], (0, 360, 20, 30)),
        ([(x, 70) for x in range(-180, 181, 30)], (0, 360, 70, 90)),
        ([(x, -70) for x in range(0, 360, 30)], (0, 360, -90, -70)),
    ],
)
def test_areas_across_the_antimeridian_and_round_the_poles(ring, bounds):
    assert region(ring).area == pytest.approx(area(*bounds), rel=1e-6)


def test_holes_unions_overlaps_and_cells():
    first, second = region(box(0, 20, 0, 20), box(5, 10, 5, 10)), region(box(15, 30, 0, 20))
    assert first.overlap(second) == pytest.approx(area(15, 20, 0, 20))
    assert Region.union([first, second]).area == pytest.approx(area(0, 30, 0, 20) - area(5, 10, 5, 10))
    cells = GLOBE.cell_areas(1.0)
    np.testing.assert_allclose(
        cells[[0, 90, 150], 7], [area(0, 1, y, y + 1) for y in (-90, 0, 60)], rtol=1e-6
    )
    land = Region.union([built_in("land"), built_in("antarctica")])
    np.testing.assert_allclose(land.cell_areas(1.0)[:4], cells[:4], rtol=1e-6)
    assert built_in("greenland").area == pytest.approx(2.166e12, rel=0.01)


def write_geojson(path, **rings):
    features = [
        {
            "type": "Feature",
            "properties": {"NAME": name},
            "geometry": {"type": "Polygon", "coordinates": [ring]},
        }
        for name, ring in rings.items()
    ]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return path


def test_features_are_regions_in_geojson_and_in_shapefiles(tmp_path):
    rings = {"Süd": box(0, 10, 0, 10), "Nord": box(0, 10, 10, 30)}
    with shapefile.Writer(tmp_path / "basins") as writer:
        writer.field("name", "C")
        for name, ring in rings.items():
            writer.poly([ring[::-1]])
            writer.record(name)
    for file in (write_geojson(tmp_path / "basins.geojson", **rings), tmp_path / "basins.shp"):
        areas = {name: each.area for name, each in load_regions(file).items()}
        assert areas == pytest.approx({"Süd": area(0, 10, 0, 10), "Nord": area(0, 10, 10, 30)})
        assert list(load_regions(f"{file}#nord")) == ["Nord"]
    assert list(load_regions(write_geojson(tmp_path / "one.json", Nord=rings["Nord"]))) == ["one"]
    (tmp_path / "basins.shp").write_bytes((tmp_path / "basins.shp").read_bytes()[:-20])
    with pytest.raises(gravdist.InputError, match="cut off"):
        load_regions(tmp_path / "basins.shp")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (
            json.dumps({"type": "Polygon", "coordinates": [box(0, 5e5, 0, 4e6)]}),
            "not a longitude and a latitude",
        ),
        (json.dumps({"type": "Polygon", "coordinates": box(0, 5, 0, 4)}), "not a list of three or more"),
        (json.dumps({"type": "Polygon", "coordinates": [box(0, 0.01, 0, 0.01)]}), "smaller than 100 km²"),
        ('{"type": "FeatureCollection", "features": []}', "no polygon"),
        ('{"type": "polygon"}', "no type 'polygon'"),
        ("[1, 2]", "not GeoJSON"),
        ("lon,lat\n1,2", "line 1: this is neither"),
    ],
)
def test_bad_outlines_are_refused(tmp_path, text, cause):
    (tmp_path / "bad.geojson").write_text(text)
    with pytest.raises(gravdist.InputError, match=cause):
        load_regions(tmp_path / "bad.geojson")


@pytest.fixture(scope="module")
def stripes(real_data):
    """Two years of them: the differences of three centres' fields of 2019."""
    series = (gravdist.load_series(real_data / f"monthly/{c}/*_2019*") for c in ("jpl", "csr", "itsg"))
    jpl, csr, itsg = (coefficients(gravdist.correct_series(each))[..., :61, :61] for each in series)
    values = np.concatenate([csr - jpl, itsg - csr])
    values[:, 0, 2:4, 0] = 0  # which laser ranging would replace
    return values


@pytest.mark.parametrize("margin", [None, 100e3])
@pytest.mark.parametrize("cap", ICE_CAPS)
def test_planted_losses_come_back_through_real_stripes(stripes, cap, margin):
    rates = -250 * load(greenland(), 60, margin) - 40 * load(ICE_CAPS[cap], 60)
    series = monthly(np.multiply.outer(months(24)[2], rates) + stripes)
    found = gravdist.fit_trend(gravdist.regional_mass(series, {"a": "greenland", "b": ICE_CAPS[cap]}).mass)
    print(cap, margin, found.trend.values, found.trend_sigma.values)
    np.testing.assert_allclose(found.trend, [-250, -40], rtol=0.05)


def test_regions_may_overlap_and_the_sphere_gives_less_near_the_pole():
    north, south = box(90, 130, 64, 72), box(90, 130, 56, 64)
    series = monthly(np.multiply.outer([-1, 0, 1], 100 * load(north, 30) + 30 * load(south, 30)))
    regions = {"north": north, "south": south, "both": box(90, 130, 56, 72)}
    np.testing.assert_allclose(gravdist.regional_mass(series, regions).mass[-1], [100, 30, 130], atol=2)
    assert gravdist.regional_mass(series, regions, ellipsoid=False).mass[-1, 0] < 98


def test_errors_from_normals_and_from_residuals_are_the_scatter():
    layout, random = Layout(8), np.random.default_rng(2)
    design = 1e10 * random.normal(size=(100, len(layout)))
    errors = np.linalg.lstsq(design, random.normal(size=(100, 120)))[0].T
    series = monthly(np.array([layout.unpack(vector) for vector in errors]))
    normals = gravdist.Normals(design.T @ design, np.zeros(len(layout)), gravdist.load_field("egm96", 8))
    for given in ([normals] * 120, None):
        found = gravdist.regional_mass(series, "antarctica", given)
        assert np.sqrt((found.sigma**2).mean()) == pytest.approx(found.mass.values.std(), rel=0.2)
        assert found.errors == ("covariance" if given else "residuals")


def test_filtered_fields_and_unknown_regions_are_refused():
    series = monthly(noise(3, 6))
    with pytest.raises(gravdist.InputError, match="unfiltered"):
        gravdist.regional_mass(gravdist.filter_series(series, "gauss300"), "greenland")
    with pytest.raises(gravdist.InputError, match="Did you mean 'greenland'"):
        gravdist.regional_mass(series, "grenland")


def test_fields_that_do_not_change_give_no_mass():
    found = gravdist.regional_mass(monthly(np.zeros((4, 2, 7, 7))), "greenland")
    assert (found.mass == 0).all() and (found.sigma == 0).all()
