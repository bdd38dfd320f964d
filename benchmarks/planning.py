"""Each default planning study against the demo, as whole commands.

Target: no study takes more than twice as long as the demo.
"""

import sys
import tempfile
from pathlib import Path

from benchmarks.harness import run_gravdist
from gravdist.planning.settings import STUDIES

LIMIT = 2.0


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        if "--warm" not in sys.argv:  # compile the kernels first, which would flatter the ratios
            run_gravdist("demo", "--out", folder / "first", log=folder / "log")
        demo = run_gravdist("demo", "--out", folder / "demo", log=folder / "log")
        print(f"{'demo':12}{demo.seconds:6.1f} s{'':16}{demo.gibibytes:6.2f} GiB")
        ratios = []
        for study in STUDIES:
            run = run_gravdist("plan", study, "--out", folder / study, log=folder / "log")
            ratios.append(run.seconds / demo.seconds)
            print(f"{study:12}{run.seconds:6.1f} s{ratios[-1]:6.2f} of demo  {run.gibibytes:6.2f} GiB")
    if max(ratios) > LIMIT:
        sys.exit(f"A study takes more than {LIMIT:g} times the demo.")


if __name__ == "__main__":
    main()
