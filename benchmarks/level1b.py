"""Reading GRACE-FO archives of the real size for a recovery, against unpacking them once with tar.

Target: at most twice as long. Both run on one core, and CPU time is given beside the time on the clock.
The argument is the number of days, 2 by default. The archives hold random digits in the real layout:
the seven products that are read, and filler of the same kind up to the 700 MB of a real day.
"""

import gzip
import io
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from pathlib import Path

import numpy as np

from gravdist.execution.serial import Serial
from gravdist.observations.ranging import Ranging
from gravdist.recovery.ingest import ingest
from tests.formats.samples import level1b

RANDOM, DAY_BYTES = np.random.default_rng(0), 700e6


def product(title, day, step, letters, columns, platform):
    seconds = (day - np.datetime64("2000-01-01T12")) // np.timedelta64(1, "s") + np.arange(0, 86_400, step)
    forms = " ".join("%d" if np.ndim(column) and column.dtype == int else "%.16g" for column in columns)
    table = np.column_stack(np.broadcast_arrays(seconds, *columns))
    np.savetxt(text := io.StringIO(), table, f"%d {letters} {forms}  00000000")
    return level1b(title, text.getvalue().splitlines(), platform=platform).encode()


def members(day):
    def noise(count, size, samples=86_400):
        return list(size * RANDOM.normal(size=(count, samples)))

    angle, slow = 1.11e-3 * np.arange(86_400), 1.11e-3 * np.arange(0, 86_400, 5)
    east = -7.292e-5 * np.arange(86_400)
    circle = 6.86e6 * np.array([np.cos(angle) * np.cos(east), np.cos(angle) * np.sin(east), np.sin(angle)])
    orbit = [*circle, *np.abs(noise(3, 1e-3)), *np.gradient(circle, axis=1), *np.abs(noise(3, 1e-6))]
    ranges = [300 * np.sin(slow), 300 * 1.11e-3 * np.cos(slow), -300 * 1.11e-3**2 * np.sin(slow)]
    ranging = [*ranges, *noise(7, 1e-8, len(slow)), *np.full((4, len(slow)), 780)]
    yield "KBR1B", "Y", product("K-Band Ranging", day, 5, "", ranging, "GRACE C+D")
    for letter in "CD":
        forces, turns = [*noise(3, 1e-7), 0, 0, 0, *noise(3, 1e-9)], np.array(noise(4, 1.0))
        attitude = [*turns / np.linalg.norm(turns, axis=0), *noise(1, 1e-6)]
        yield "GNV1B", letter, product("GPS Navigation", day, 1, f"{letter} E", orbit, letter)
        yield "ACT1B", letter, product("Transformed Accelerometer", day, 1, letter, forces, letter)
        yield "SCA1B", letter, product("Star Camera", day, 1, f"{letter} 23", attitude, letter)


def packed(content):
    """A gzip stream of its own. Streams may follow each other, so the filler is compressed only once."""
    return gzip.compress(content + bytes(-len(content) % 512), 4)


def write_archive(folder, day):
    contents = {f"{name}_{day}_{letter}_04.txt": content for name, letter, content in members(day)}
    streams = {name: (len(content), packed(content)) for name, content in contents.items()}
    filler = streams[f"GNV1B_{day}_C_04.txt"]
    count = round((DAY_BYTES - sum(map(len, contents.values()))) / filler[0])
    streams = {f"AHK1B_{day}_{number}_04.txt": filler for number in range(count)} | streams
    with (folder / f"gracefo_1B_{day}_RL04.ascii.noLRI.tgz").open("wb") as file:
        for name, (size, stream) in streams.items():
            header = tarfile.TarInfo(name)
            header.size = size
            file.write(packed(header.tobuf()) + stream)
        file.write(packed(bytes(1024)))


def timed(work):
    clock, cpu = time.perf_counter(), sum(os.times()[:4])
    work()
    return np.array([time.perf_counter() - clock, sum(os.times()[:4]) - cpu])


def main(days):
    with tempfile.TemporaryDirectory() as name:
        (archives := Path(name, "l1b")).mkdir()
        for day in np.datetime64("2023-06-01") + np.arange(days):
            write_archive(archives, day)
        with tempfile.TemporaryDirectory() as unpacked:
            tar = sum(
                timed(lambda file=file: subprocess.run(["tar", "xzf", file, "-C", unpacked], check=True))
                for file in archives.iterdir()
            )
        inputs = list(Ranging(kind="range-rate", mission="grace-fo", archives=archives).inputs().values())
        ours = timed(lambda: ingest(Serial(), inputs, f"{name}/work"))
    for measure, theirs, mine in zip(("clock", "CPU"), tar / days, ours / days, strict=True):
        print(f"{measure}: tar {theirs:.1f} s a day, gravdist {mine:.1f} s: {mine / theirs:.2f} times")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 2)
