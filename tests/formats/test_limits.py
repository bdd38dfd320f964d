"""What lies beyond a limit is refused before it takes much memory or time."""

import bz2
import gzip
import subprocess
import sys

import pytest

from tests.formats.samples import aod1b, icgem, orbit, table, zipped
from tests.formats.test_normals import sinex

# The caps count from after the imports, whose cost depends on the machine.
CAPPED = """
import resource, sys, time, psutil
from gravdist.errors import InputError
from gravdist.formats import read, registry

registry.formats()
resource.setrlimit(resource.RLIMIT_AS, (psutil.Process().memory_info().vms + 2**29,) * 2)
resource.setrlimit(resource.RLIMIT_CPU, (int(time.process_time()) + 30,) * 2)
for path in sys.argv[1:]:
    try:
        print("accepted", len(read(path)))
    except InputError as error:
        print(error.cause[:300])
"""


def excesses():
    """A part of the message, and the file."""
    nested = clean = table(orbit()).encode()
    for _ in range(5):
        nested = gzip.compress(nested)
    yield "layers deep", nested
    yield "unpacks to more than", zipped({"a": bytes(2**26 + 1)})
    yield "unpacks to more than", bz2.compress(icgem().encode()) + bz2.compress(b"#" * 2**19 + b"\n") * 200
    yield "line is longer", gzip.compress(clean) + gzip.compress(b"1" * 2**20) * 1000
    yield "50000 members", zipped({f"{index}/": "" for index in range(50_001)})
    yield "1000 columns", "time,range" + ",a" * 1000 + "\n"
    yield "not recognised", b"title\n" * 500 + clean
    yield "2700", icgem(max_degree=10**6)
    yield "2700", icgem(max_degree=None, extra="gfc 1000000 0 1e-9 0\n")
    yield "2700", aod1b().replace(": 3\n", ": 1000000\n")
    vector = "+SOLUTION/NORMAL_EQUATION_VECTOR\n"
    extra = "".join(f" {index} CN 2 -- 0 19:256:00000 ---- 2 1.0\n" for index in range(6, 70_002))
    yield "70000", sinex().replace(vector, vector + extra)
    rows = (f"*  2019  9 13 {k // 3600:2d} {k // 60 % 60:2d} {k % 60:2d}.00000000\n" for k in range(50_000))
    names = [f"{letter}{k:02d}" for letter in "ABCDEFGHIJKLMNOPQRSTUVWXYZ" for k in range(1, 100)]
    yield (
        "limit",
        (
            "#dP2019  9 13  0  0  0.00000000   50000 ORBIT IGS14 FIT TEST\n## 2070\n"
            + "".join(
                f"{row}P{names[k % len(names)]}{7000:14.6f}{0:14.6f}{0:14.6f}\n" for k, row in enumerate(rows)
            )
            + "EOF\n"
        ),
    )
    message = '<oem id="CCSDS_OEM_VERS"><metadata>{}</metadata></oem>'
    yield "XML", message.format("<a>" * 10**5 + "</a>" * 10**5)
    entities = "".join(f'<!ENTITY e{k + 1} "{f"&e{k};" * 10}">' for k in range(10))
    yield "XML", f'<!DOCTYPE oem [<!ENTITY e0 "x">{entities}]>' + message.format("<a>&e10;</a>")


@pytest.mark.skipif(sys.platform != "linux", reason="needs a cap on the address space")
def test_excesses_are_refused_under_caps_on_memory_and_time(saved):
    cases = [(cause, saved(content, str(index))) for index, (cause, content) in enumerate(excesses())]
    command = [sys.executable, "-c", CAPPED, *(path for _, path in cases)]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    printed = zip(cases, done.stdout.splitlines(), strict=True)
    assert [line for (cause, path), line in printed if cause not in line.replace(path, "")] == []
