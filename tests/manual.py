"""The code blocks of the manual."""

import os
import re
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[1]


def blocks(page, *languages):
    found = re.findall(r"(?ms)^```(\w+)\n(.*?)^```", page.read_text())
    return [(language, code) for language, code in found if language in languages]


def typed(page):
    """The commands of each `console` block: those that need the user's own files or servers."""
    return [re.findall(r"(?m)^\$ (.*)", code) for _, code in blocks(ROOT / page, "console")]


def run(code, folder, language="sh"):
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    program = ["bash", "-euc"] if language == "sh" else [sys.executable, "-c"]
    done = subprocess.run([*program, code], cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, f"{code}\n{done.stdout}\n{done.stderr}"
