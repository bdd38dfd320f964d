"""Small files and series, written without the writers under test."""

import io
import tarfile
import zipfile

import numpy as np
from hypothesis import HealthCheck, settings

from gravdist.schema import series

START = np.datetime64("2019-09-13T00:00:00", "ns")
GM, OMEGA = 3.986004415e14, 7.292115e-5
QUICK = settings(
    max_examples=40, derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)


def orbit(count=30, step=10.0, frame="ITRS", first=0):
    """A circular orbit, in a frame that turns with the Earth or does not."""
    seconds, radius = (first + np.arange(count)) * step, 6.85e6
    rate = np.sqrt(GM / radius**3)
    cos, sin = np.cos(rate * seconds + 0.3), np.sin(rate * seconds + 0.3)
    spin = OMEGA * (frame == "ITRS")
    turn = np.exp(-1j * spin * seconds)
    plane = radius * (cos + 0.28j * sin) * turn
    motion = radius * rate * (-sin + 0.28j * cos) * turn - 1j * spin * plane
    return series(
        START + np.rint(seconds * 1e9).astype("timedelta64[ns]"),
        frame=frame,
        position=np.column_stack([plane.real, plane.imag, 0.96 * radius * sin]),
        velocity=np.column_stack([motion.real, motion.imag, 0.96 * radius * rate * cos]),
    )


def table(data, header="time,x,y,z", stamp=None, delimiter=",", scale=1.0):
    rows = [header]
    for time, position in zip(data.time.values, data.position.values / scale, strict=True):
        moment = time.astype("datetime64[us]").item()
        rows.append(
            delimiter.join([stamp(moment) if stamp else moment.isoformat(), *map(repr, position.tolist())])
        )
    return "\n".join(rows) + "\n"


def coefficient(n, m):
    return (1.0, 0.0) if n == 0 else (1e-6 * (n + 1) / (m + 3), -1e-7 * m / 7)


def icgem(degree=4, by_order=False, extra="", skip=(), **header):
    keys = {"modelname": "sample", "earth_gravity_constant": "3.986004415e14", "radius": "6378136.3"}
    keys |= {"max_degree": degree, "tide_system": "tide_free"} | header
    places = [(n, m) for n in range(degree + 1) for m in range(n + 1) if (n, m) not in skip]
    places.sort(key=lambda place: place[::-1] if by_order else place)
    lines = [f"{key} {value}" for key, value in keys.items() if value is not None] + ["end_of_head ===="]
    lines += ["gfc {} {} {:.15e} {:.15e}".format(n, m, *coefficient(n, m)) for n, m in places]
    return "\n".join(lines) + "\n" + extra


def sp3(records, scale="GPS", frame="IGS14", decimals=6):
    """`records` holds, for each epoch, a dict of positions in km by satellite."""
    lines = [f"#dP2019  9 13  0  0  0.00000000 {len(records):7d} ORBIT {frame} FIT TEST", "## 2070"]
    lines.append(f"%c M  cc {scale} ccc cccc")
    for minute, positions in enumerate(records):
        lines.append(f"*  2019  9 13  0 {minute:2d}  0.00000000")
        for name, values in positions.items():
            lines.append(
                f"P{name}" + "".join(f"{value:14.{decimals}f}" for value in values) + " 999999.999999"
            )
    return "\n".join([*lines, "EOF\n"])


def level1b(title, rows, count=None, platform="GRACE C"):
    header = f"header:\n  dimensions:\n    num_records: {len(rows) if count is None else count}\n"
    header += f"  global_attributes:\n    platform: {platform}\n    title: GRACE-FO Level-1B {title} Data\n"
    return header + "# End of YAML header\n" + "".join(f"{row}\n" for row in rows)


def ranging_rows(flags):
    return [
        f"{600_000_000 + 5 * i} {i} 0.5 0.25 99 10 0.125 1 100 2 4 7 7 7 7  {f:08b}"
        for i, f in enumerate(flags)
    ]


def aod1b(hours=(0, 3), day="2019-09-13"):
    header = {"PRODUCER AGENCY": "TEST", "MAXIMUM DEGREE": 3, "CONSTANT GM [M^3/S^2]": "0.39860044150000E+15"}
    header |= {"CONSTANT A [M]": "0.63781366000000E+07", "NUMBER OF DATA SETS": 2 * len(hours)}
    lines = [f"{key:<30}: {value}" for key, value in header.items()] + ["END OF HEADER"]
    for hour in hours:
        for size, kind in ((1, "atm"), (2, "glo")):
            lines.append(f"DATA SET 01:     10 COEFFICIENTS FOR {day} {hour:02d}:00:00 OF TYPE {kind}")
            values = [(n, m, size * (hour + n) * 1e-10, m * 1e-11) for n in range(4) for m in range(n + 1)]
            lines += ["{:3d} {:3d} {:.9E} {:.9E}".format(*row) for row in values]
    return "\n".join(lines) + "\n"


def tar(members, mode="w:gz"):
    content = io.BytesIO()
    with tarfile.open(fileobj=content, mode=mode) as archive:
        for name, text in members.items():
            raw = text if isinstance(text, bytes) else text.encode()
            entry = tarfile.TarInfo(name)
            entry.size = len(raw)
            archive.addfile(entry, io.BytesIO(raw))
    return content.getvalue()


def zipped(members):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in members.items():
            archive.writestr(name, text)
    return content.getvalue()


def level1b_rows(times, letters, *columns):
    """A whole number among `columns` stands for so many zeros."""
    seconds = (times - np.datetime64("2000-01-01T12:00")) / np.timedelta64(1, "s")
    table = np.column_stack([seconds, *(np.zeros((len(times), c)) if np.isscalar(c) else c for c in columns)])
    np.savetxt(text := io.StringIO(), table, f"%d {letters} {'%.17g ' * (table.shape[1] - 1)} 00000000")
    return text.getvalue().splitlines()
