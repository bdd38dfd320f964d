import pickle

import numpy as np
import pytest
from pydantic import ValidationError

from gravdist.arrays import dot, norm, rotate, unit
from gravdist.dynamics import (
    ForceSettings,
    GravitationalForce,
    Motion,
    Spacecraft,
    total_acceleration,
    total_gradients,
)
from gravdist.dynamics.assembly import build_forces
from gravdist.dynamics.forces.drag import Drag
from gravdist.dynamics.forces.earth_radiation import EarthRadiation
from gravdist.dynamics.forces.empirical import Empirical
from gravdist.dynamics.forces.ocean_tides import OceanTides
from gravdist.dynamics.forces.radiation_pressure import EARTH_RADIUS, sunlit_fraction
from gravdist.dynamics.forces.solid_tides import SolidTides
from gravdist.dynamics.shape import cross_section, light_response
from gravdist.dynamics.space_weather import SteadyWeather, bundled_weather
from gravdist.dynamics.varying import Patterns
from gravdist.earth.epochs import Epochs
from gravdist.earth.time import add_seconds
from gravdist.errors import GravdistWarning, InputError
from gravdist.harmonics import GravityField, normal_field

START = np.datetime64("2019-09-03", "ns")
RANDOM = np.random.default_rng(3)
EPOCHS = Epochs(add_seconds(START, 5.0 * np.arange(70)))
POSITION = 6.8e6 * unit(np.vstack([[0, 0, 1], RANDOM.normal(size=(69, 3))]))
VELOCITY = 7.6e3 * unit(np.cross(POSITION, RANDOM.normal(size=(70, 3))))
SPHERE = Spacecraft(mass=500, area=2)
FORCES = build_forces(ForceSettings(), normal_field(), SPHERE)


@pytest.mark.parametrize("degree", [2, 5, 41])
def test_varying_field_equals_the_static_synthesis_of_each_epochs_coefficients(degree):
    c, s = np.tril(RANDOM.normal(size=(2, 3, degree + 1, degree + 1)))
    weights, patterns = RANDOM.normal(size=(70, 3)), Patterns.of(c, s)
    for derivative, name in ((1, "acceleration"), (2, "gradients")):
        values = patterns.evaluate(weights, POSITION, derivative)
        for i in (0, 1, 69):
            field = GravityField(np.tensordot(weights[i], c, 1), np.tensordot(weights[i], s, 1))
            expected = getattr(field, name)(POSITION[i])
            assert np.abs(values[i] - expected).max() < 1e-12 * np.abs(expected).max()


@pytest.mark.parametrize(
    "force", [f for f in FORCES if isinstance(f, GravitationalForce)], ids=lambda f: f.name
)
def test_gradients_are_those_of_the_acceleration(force):
    shifted = [[force.acceleration(EPOCHS, POSITION + d, VELOCITY) for d in (e, -e)] for e in 50 * np.eye(3)]
    expected = np.stack([(ahead - behind) / 100 for ahead, behind in shifted], axis=2)
    assert np.abs(force.gradients(EPOCHS, POSITION) - expected).max() < 1e-6 * np.abs(expected).max()


def test_forces_travel_light_and_add_up():
    assert len(pickle.dumps(FORCES)) < 3000
    each = sum(force.acceleration(EPOCHS, POSITION, VELOCITY) for force in FORCES)
    assert total_acceleration(
        pickle.loads(pickle.dumps(FORCES)), EPOCHS, POSITION, VELOCITY
    ) == pytest.approx(each, abs=1e-20)
    assert not total_gradients([Drag(SPHERE)], EPOCHS, POSITION).any()


def test_ocean_tides_hardly_depend_on_their_company():
    together = OceanTides().acceleration(EPOCHS, POSITION, VELOCITY)
    alone = OceanTides().acceleration(Epochs(EPOCHS.times[7]), POSITION[7:8], VELOCITY[7:8])
    assert norm(together[7] - alone[0]) < 1e-12


def test_field_and_tide_together_do_not_depend_on_the_tide_system():
    def total(system):
        field = normal_field().in_tide_system(system)
        tide = SolidTides(system).acceleration(EPOCHS, POSITION, VELOCITY)
        return field.acceleration(rotate(EPOCHS.rotation, POSITION)) + rotate(EPOCHS.rotation, tide)

    assert np.abs(total("zero_tide") - total("tide_free")).max() < 1e-13


def test_unknown_tide_system_is_named():
    with pytest.warns(GravdistWarning, match="tide system"):
        build_forces(ForceSettings(), GravityField(np.ones((1, 1)), np.zeros((1, 1)), tide_system="unknown"))


def test_shadow_passes_from_light_through_half_to_dark():
    epochs = Epochs(np.repeat(START, 5))
    sun = unit(epochs.body("sun")[0])
    side = unit(np.cross(sun, [0, 0, 1]))  # in the equator, where the radius is known
    position = -3e6 * sun + np.outer(EARTH_RADIUS + np.array([-30e3, -7e3, 0, 7e3, 30e3]), side)
    assert sunlit_fraction(epochs, position) == pytest.approx([0, 0.195, 0.5, 0.805, 1], abs=0.02)


def test_the_moon_shades_too():
    epochs = Epochs(START)
    moon, sun = epochs.body("moon"), epochs.body("sun")
    assert sunlit_fraction(epochs, moon - 1e8 * unit(sun - moon))[0] == 0


def test_box_face_by_face():
    box = Spacecraft(mass=10, box=(3, 1.5, 1), reflectivity=(0.9, 0.8, 0.1, 0.2, 0.3, 0.4))
    source, expected = unit(np.array([1.0, -2.0, 3.0])), np.zeros(3)
    for normal, area, mirrored in (([1, 0, 0], 1.5, 0.9), ([0, -1, 0], 3, 0.2), ([0, 0, 1], 4.5, 0.3)):
        cosine = source @ normal
        expected -= area / 10 * cosine * ((1 - mirrored) * source + 2 * mirrored * cosine * np.array(normal))
    assert light_response(box, source) == pytest.approx(expected)
    assert cross_section(box, np.array([1.0, 0, 0])) == 1.5


def test_at_night_the_earth_pushes_up_with_its_infrared_glow():
    epochs = Epochs(START)
    position = -7e6 * unit(epochs.body("sun"))
    black = Spacecraft(mass=1, area=1, radiation_coefficient=1)
    push = EarthRadiation(black).acceleration(epochs, position, np.cross(position, [0, 0, 1e-3]))
    watts = dot(push, unit(position))[0] * 299_792_458 * (7e6 / EARTH_RADIUS) ** 2
    assert 240 < watts < 265  # the tropics' outgoing radiation


def test_the_radiation_coefficient_scales_the_light_of_sun_and_earth():
    def motion(**coefficient):
        light, craft = (
            ForceSettings(enabled=["radiation_pressure", "earth_radiation"]),
            {"mass": 5, "area": 2},
        )
        return Motion.of(
            normal_field(), build_forces(light, normal_field(), Spacecraft(**craft, **coefficient))
        )

    state, changed = (EPOCHS, POSITION, VELOCITY), motion().with_parameters({"radiation_coefficient": 2.0})
    expected = total_acceleration(motion(radiation_coefficient=2.0).forces, *state)
    assert total_acceleration(changed.forces, *state) == pytest.approx(expected, abs=1e-18)
    assert 2 * changed.partials(["radiation_coefficient"], *state)[..., 0] == pytest.approx(
        expected, abs=1e-18
    )


def test_drag_opposes_the_flow_and_grows_with_solar_activity():
    quiet, active = (
        Drag(SPHERE, SteadyWeather(f, 15)).acceleration(EPOCHS, POSITION, VELOCITY) for f in (70, 200)
    )
    assert (dot(unit(quiet), unit(VELOCITY)) < -0.99).all()
    assert (norm(active) > 4 * norm(quiet)).all()


def test_space_weather_of_the_halloween_storm():
    flux, _, ap = bundled_weather().indices(np.array(["2003-10-29T07:00"], "datetime64[ns]"))
    assert (flux[0], round(ap[0, 0]), ap[0, 1]) == (pytest.approx(274.4), 204, 400)


def test_only_low_orbits_need_space_weather():
    epochs = Epochs(np.datetime64("2026-08-01"))
    assert not Drag(SPHERE).acceleration(epochs, 5 * POSITION[:1], VELOCITY[:1]).any()
    with pytest.raises(InputError, match="solar_flux"):
        Drag(SPHERE).acceleration(epochs, POSITION[:1], VELOCITY[:1])


def test_empirical_terms_follow_the_argument_of_latitude_and_change_in_sets():
    force = Empirical(("along_cos", "radial_sin"), (1.0, 2.0, 3.0, 4.0), (EPOCHS.times[1],))
    position, velocity = np.array([[7e6, 0, 0], [0, 0, 7e6]]), np.array([[0, 0, 7e3], [-7e3, 0, 0]])
    state = Epochs(EPOCHS.times[:2]), position, velocity
    assert force.acceleration(*state) == pytest.approx(np.array([[0, 0, 1], [0, 0, 4]]))
    assert force.partials(*state) @ force.values == pytest.approx(force.acceleration(*state))


def test_settings_choose_the_forces():
    assert "drag" not in ForceSettings().names(False)
    assert ForceSettings(enabled=[]).names(True) == []
    assert ForceSettings(enabled=["moon", "sun", "drag"], disabled=["drag"]).names(True) == ["sun", "moon"]
    with pytest.raises(InputError, match="no spacecraft"):
        build_forces(ForceSettings(enabled=["drag"]), normal_field())


@pytest.mark.parametrize(
    ("model", "values", "message"),
    [
        (ForceSettings, {"enabled": ["ocean_tide"]}, "Did you mean 'ocean_tides'"),
        (ForceSettings, {"enabled": ["dealiasing"]}, "no files"),
        (ForceSettings, {"geomagnetic_index": 4}, "solar_flux"),
        (Spacecraft, {"mass": 1}, "one shape"),
    ],
)
def test_bad_settings(model, values, message):
    with pytest.raises(ValidationError, match=message):
        model(**values)
