"""Each main reader on a file, and on one ten times as long: python -m benchmarks.reading [RECORDS]

Target: ten times the input takes at most 15 times as long.
"""

import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import xarray as xr

import gravdist
from benchmarks.harness import best_time
from gravdist.earth.time import add_seconds, as_epoch
from gravdist.formats import to_frame, write, write_field
from gravdist.formats.gnss.rinex import write_rinex
from gravdist.formats.gnss.rinex_clock import write_clocks
from gravdist.formats.goce.writing import write_product
from gravdist.formats.tracking.measurements import tracking_table
from gravdist.formats.tracking.tracking_csv import write_tracking_table
from gravdist.harmonics import GravityField
from gravdist.schema import series

LIMIT = 15.0
RECORDS = 10_000  # of the shorter file
SATELLITES = [f"G{number:02d}" for number in range(1, 11)]


def epochs(count: int) -> np.ndarray:
    return add_seconds(as_epoch("2019-09-13"), np.arange(count, dtype=float))


def noise(*shape: int) -> np.ndarray:
    return np.random.default_rng(0).normal(size=shape)


def orbit(count: int) -> xr.Dataset:
    radius = 6.85e6
    rate = np.sqrt(GravityField.gm / radius**3)
    cos, sin = np.cos(rate * np.arange(count)), np.sin(rate * np.arange(count))
    position = radius * np.column_stack([cos, 0.28 * sin, 0.96 * sin])
    velocity = radius * rate * np.column_stack([-sin, 0.28 * cos, 0.96 * cos])
    return series(epochs(count), frame="GCRS", position=position, velocity=velocity)


def orbit_file(suffix: str, path: Path, count: int) -> None:
    write(orbit(count), path.with_suffix(suffix))
    path.with_suffix(suffix).rename(path)


def decimal_commas(path: Path, count: int) -> None:
    orbit_file(".csv", path, count)
    path.write_text(path.read_text().replace(",", ";").replace(".", ","))


def icgem(path: Path, count: int) -> None:
    size = round((2 * count) ** 0.5)
    c, s = np.tril(1e-9 * noise(2, size, size))
    c[0, 0] = 1
    write_field(GravityField(c, s), path)


def level1b(path: Path, count: int) -> None:
    header = f"header:\n  dimensions:\n    num_records: {count}\n  global_attributes:\n"
    header += "    title: GRACE-FO Level-1B K-Band Ranging Data\n# End of YAML header\n"
    cells = (" ".join(map(repr, row)) for row in noise(count, 10).tolist())
    rows = (f"{600_000_000 + 5 * index} {row} 7 7 7 7 00000000\n" for index, row in enumerate(cells))
    path.write_text(header + "".join(rows))


def goce(path: Path, count: int) -> None:
    position = to_frame(orbit(count)[["position"]], "ITRS")["position"].values
    data = series(epochs(count), frame="LNOF", position=position, gradients=1e-6 * noise(count, 6))
    write_product(data.assign(tides_removed=("time", np.full(count, True))), str(path))


def by_satellite(count: int, **sizes: float) -> xr.Dataset:
    times = epochs(count // len(SATELLITES))
    values = 1 + 0.01 * noise(len(SATELLITES), len(times))
    variables = {name: (("satellite", "time"), size * values) for name, size in sizes.items()}
    return series(times, satellites=SATELLITES).assign(variables)


def rinex(path: Path, count: int) -> None:
    write_rinex(by_satellite(count, C1W=2e7, C2W=2e7, L1W=1e8, L2W=8e7), str(path))


def clocks(path: Path, count: int) -> None:
    write_clocks(by_satellite(count, clock=1e-4), str(path))


def tracking(path: Path, count: int) -> None:
    write_tracking_table(tracking_table(epochs(count), "north", "range", 1e6 + noise(count)), str(path))


WRITERS: dict[str, Callable[[Path, int], None]] = {
    "CSV": partial(orbit_file, ".csv"),
    "CSV, decimal commas": decimal_commas,
    "SP3": partial(orbit_file, ".sp3"),
    "OEM": partial(orbit_file, ".oem"),
    "Zarr": partial(orbit_file, ".zarr"),
    "ICGEM": icgem,
    "GRACE-FO Level-1B": level1b,
    "GOCE XML": goce,
    "RINEX observations": rinex,
    "RINEX clocks": clocks,
    "tracking table": tracking,
}


def seconds_to_read(writer: Callable[[Path, int], None], count: int, repeats: int) -> float:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "file"
        writer(path, count)
        return best_time(lambda: gravdist.read(path), repeats)[0]


def main() -> None:
    count, ratios = int(sys.argv[1]) if sys.argv[1:] else RECORDS, []
    print(f"{'records':20}{count:10d}{10 * count:10d}   ratio")
    for name, writer in WRITERS.items():
        # The first reading also loads tables and kernels, so the short file is read more often.
        short, long = seconds_to_read(writer, count, 3), seconds_to_read(writer, 10 * count, 2)
        ratios.append(long / short)
        print(f"{name:20}{short:8.3f} s{long:8.3f} s{ratios[-1]:8.1f}", flush=True)
    if max(ratios) > LIMIT:
        sys.exit(f"A reader takes more than {LIMIT:g} times as long for ten times the input.")


if __name__ == "__main__":
    main()
