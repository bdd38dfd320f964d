"""What a gradiometer senses: the tensor along the orbit, and each degree's signal and spectrum."""

from itertools import product

import numpy as np
import xarray as xr

from gravdist.arrays import rotate_tensor
from gravdist.observations.tensors import EOTVOS
from gravdist.planning.findings import Findings, Plot, Row, Table
from gravdist.planning.orbit import DAY, CircularOrbit
from gravdist.planning.settings import GradiometerStudy
from gravdist.planning.signals import Signal, tensor_lines
from gravdist.planning.sweep import Sweep
from gravdist.schema import COMPONENTS, to_components

TABLES = ("gradiometer", "tensor")
Results = dict[CircularOrbit, xr.Dataset]

_MILLI = 1e-3 * EOTVOS
_ZZ = COMPONENTS.index("zz")
_SAMPLES = 2000  # along one revolution


def study(settings: GradiometerStudy, sweep: Sweep, signal: Signal) -> Findings:
    orbits = [CircularOrbit.of(altitude, settings.inclination) for altitude in settings.altitudes]
    found = sweep.run(_signals, orbits, signal, settings.degrees, description="Altitudes")
    results = dict(zip(orbits, found, strict=True))
    rows = [
        _degree_row(orbit, degree, results, settings.days)
        for orbit, degree in product(orbits, sorted(settings.degrees))
    ]
    first, *others = (row for row in rows if row["degree"] == settings.degrees[0])
    gains = ", ".join(f"{row['gain']:.2g} times that at {row['altitude [km]']:g} km" for row in others)
    answer = (
        f"Degree {first['degree']} at {orbits[0].label} needs a sensitivity of {first['zz [mE]']:.2g} mE, "
        f"its signal in zz, which peaks at {first['peak [mHz]']:.0f} mHz"
        + (f"; the signal is {gains}." if others else ".")
    )
    caption = (
        "The RMS signal of one degree (x along the track, y across, z up), the gain of zz over the first "
        f"altitude, and the white noise at which {settings.days:g} days of zz just resolve the degree."
    )
    tables = [
        Table("gradiometer", caption, rows),
        Table(
            "tensor", f"The whole tensor to degree {max(settings.degrees)}, in a revolution.", _sizes(results)
        ),
    ]
    return Findings("Signal of a gradiometer", answer, tables, _plots(results, settings))


def _signals(orbit: CircularOrbit, signal: Signal, with_spectra: tuple[int, ...]) -> xr.Dataset:
    seconds = np.linspace(0, 2 * np.pi / orbit.phase_rate, _SAMPLES, endpoint=False)
    tensor = rotate_tensor(orbit.earth_fixed_axes(seconds), signal.field.gradients(orbit.track(seconds)))
    result = xr.Dataset({"tensor": (("seconds", "component"), to_components(tensor))}, {"seconds": seconds})
    sizes = []
    for degree in signal.degrees:
        lines = tensor_lines(signal.field, orbit, degree)
        sizes.append(lines.rms())
        if degree in with_spectra:
            frequency, density = lines.spectrum()
            result[f"zz_{degree}"] = xr.DataArray(density[_ZZ], {f"frequency_{degree}": frequency})
    return result.assign(rms=(("degree", "component"), sizes)).assign_coords(degree=signal.degrees)


def _degree_row(orbit: CircularOrbit, degree: int, results: Results, days: float) -> Row:
    sizes = results[orbit]["rms"].sel(degree=degree).values
    first = next(iter(results.values()))["rms"].sel(degree=degree).values
    return {
        "altitude [km]": orbit.altitude / 1e3,
        "degree": degree,
        **{f"{name} [mE]": size / _MILLI for name, size in zip(COMPONENTS, sizes, strict=True)},
        "gain": sizes[_ZZ] / first[_ZZ],
        "peak [mHz]": 1e3 * results[orbit][f"zz_{degree}"].idxmax().item(),
        # Each of the 2n + 1 coefficients takes up the noise of a band 1 / (2 T) wide.
        "noise allowed [mE/√Hz]": sizes[_ZZ] / _MILLI * np.sqrt(2 * days * DAY / (2 * degree + 1)),
    }


def _sizes(results: Results) -> list[Row]:
    return [
        {
            "altitude [km]": orbit.altitude / 1e3,
            "statistic": statistic.__name__,
            **{
                f"{name} [E]": statistic(values) / EOTVOS
                for name, values in zip(COMPONENTS, result["tensor"].values.T, strict=True)
            },
        }
        for (orbit, result), statistic in product(results.items(), (np.mean, np.std))
    ]


def _plots(results: Results, settings: GradiometerStudy) -> list[Plot]:
    orbit, first = next(iter(results.items()))
    vertical = {o.label: (data["degree"], data["rms"][:, _ZZ] / _MILLI) for o, data in results.items()}
    parts = {name: (first["degree"], first["rms"][:, k] / _MILLI) for k, name in enumerate(COMPONENTS)}
    spectra = {
        f"degree {n}, {o.altitude / 1e3:g} km": (1e3 * data[f"frequency_{n}"], data[f"zz_{n}"] / _MILLI)
        for n, (o, data) in product(sorted(settings.degrees), results.items())
        if o == orbit or n == settings.degrees[0]
    }
    change = (first["tensor"] - first["tensor"].mean("seconds")) / EOTVOS
    along = {name: (first["seconds"] / 60, change[:, k]) for k, name in enumerate(COMPONENTS)}
    return [
        Plot("The sensitivity needed: the RMS of zz by degree.", "degree", "zz, mE", vertical, log_y=True),
        Plot(f"All components at {orbit.label}.", "degree", "RMS, mE", parts, log_y=True),
        Plot("The spectrum of single degrees.", "frequency, mHz", "zz, mE/√Hz", spectra, log_y=True),
        Plot(f"The tensor along a revolution at {orbit.label}, less its mean.", "minutes", "E", along),
    ]
