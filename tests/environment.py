"""The checkout, and what its scripts install."""

import subprocess
from pathlib import Path

ROOT = Path(__file__).parents[1]


def output(*command, cwd=ROOT):
    return subprocess.check_output(command, cwd=cwd, text=True).strip()


def from_environment(script):
    return output("bash", "-euo", "pipefail", "-c", f"source script/env.sh; {script}")
