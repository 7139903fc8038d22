"""Time and peak memory of a piece of Python, in a process of its own."""

import compileall
import functools
import json
import os
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

_FIRST_RELEASE = "07e4be8"
_PROGRAM = """
import json, os, time, warnings
warnings.simplefilter("ignore")
if {core} is not None:
    os.sched_setaffinity(0, [sorted(os.sched_getaffinity(0))[{core}]])
exec({setup!r})
_started = time.perf_counter()
exec({code!r})
_seconds = time.perf_counter() - _started
# Unlike getrusage, this does not inherit the parent's peak.
_peak = next(line for line in open("/proc/self/status") if line.startswith("VmHWM"))
print("\\n" + json.dumps([_seconds, int(_peak.split()[1]) * 1024 / 1e6]))
"""


@dataclass(frozen=True, order=True)
class Measurement:
    seconds: float
    peak_mb: float


@functools.cache
def _first_release():
    """Return a temporary folder with that code, which a process imports by starting there."""
    folder, root = tempfile.TemporaryDirectory(), Path(__file__).parents[1]
    packed = subprocess.check_output(["git", "-C", root, "archive", _FIRST_RELEASE, "xtidal"])
    subprocess.run(["tar", "-x", "-C", folder.name], input=packed, check=True)
    compileall.compile_dir(folder.name, quiet=1)
    return folder


def measure(code, setup="", *, peer=False, released=False, core=None, repeats=1):
    """Run `setup`, then time `code`; of several repeats the fastest counts. Linux only.

    With `peer`, the interpreter is the one that has MHKiT, named by ``PEER_PYTHON``. With
    `released`, xtidal is that of the first release. With `core`, the process gets that one alone.
    """
    python = os.environ["PEER_PYTHON"] if peer else sys.executable
    program = _PROGRAM.format(setup=setup, code=code, core=core)
    results = []
    for _ in range(repeats):
        done = subprocess.run(
            [python, "-c", "import sys; exec(sys.stdin.read())"],
            input=program,
            capture_output=True,
            text=True,
            cwd=_first_release().name if released else None,
        )
        if done.returncode:
            raise RuntimeError(f"{code!r} failed:\n{done.stderr}")
        results.append(Measurement(*json.loads(done.stdout.splitlines()[-1])))
    return min(results)


def best(*works, repeats=3):
    """Return the fastest result of each function. They take turns, as a machine's pace drifts."""
    rounds = [[work() for work in works] for _ in range(repeats)]
    return [min(results) for results in zip(*rounds, strict=True)]
