"""Fuzz the parsers with atheris: ``python -m tests.fuzzing [--seconds 600] [PARSER ...]``.

Inputs that raise anything but XtidalError, crash, hang or run out of memory are kept in the
output folder, and make the exit status 1.
"""

import argparse
import os
import re
import subprocess
import sys
import time
import traceback
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

REAL_FILES = Path(__file__).parents[3] / "shared" / "data"
# Atheris's instrumentation leaks up to 40 kB for each input, so the process is renewed.
CAPS = ["-timeout=20", "-rss_limit_mb=2048", "-malloc_limit_mb=2048", "-runs=25000"]


def fuzz(name, folder, seconds):
    """Run libFuzzer in this process, which it ends."""
    import atheris

    # numba cannot compile instrumented loops. As Python, their indices are checked too.
    os.environ["NUMBA_DISABLE_JIT"] = "1"
    with atheris.instrument_imports(include=["xtidal"], exclude=["xtidal.synthetic"]):
        from tests.fuzzing.parsers import PARSERS, overwritten
        from xtidal.io.detect import known_formats

        known_formats()
    warnings.simplefilter("ignore")
    parser, corpus, scratch = PARSERS[name], folder / "corpus", folder / "scratch"
    for part in (corpus, scratch):
        part.mkdir(exist_ok=True)
    for number, seed in enumerate(parser.seeds(scratch) + parser.real_seeds(REAL_FILES)):
        (corpus / f"seed-{number}").write_bytes(seed)

    def one_input(content):
        try:
            parser.tries(content, scratch)
        except Exception as error:
            # One input for each place, and the search goes on.
            frames = traceback.extract_tb(error.__traceback__)
            last = [frame for frame in frames if f"xtidal{os.sep}" in frame.filename] or frames
            stem = f"found-{type(error).__name__}-{Path(last[-1].filename).stem}-{last[-1].lineno}"
            (folder / stem).write_bytes(content)
            (folder / f"{stem}.txt").write_text(traceback.format_exc())

    def mutator(content, longest, seed):
        random = np.random.default_rng(seed)
        if b"\0" in content and random.random() < 0.7:
            return overwritten(content, random)[:longest]
        return atheris.Mutate(content, longest)

    options = [f"-max_total_time={seconds}", f"-artifact_prefix={folder}/found-", *CAPS]
    arguments = [sys.argv[0], str(corpus), "-report_slow_units=20", "-len_control=0", *options]
    atheris.Setup(arguments, one_input, custom_mutator=mutator)
    atheris.Fuzz()


def supervise(name, out, seconds):
    """Fuzz one parser for `seconds` in all, in as many processes as it takes."""
    folder, inputs, end = out / name, 0, time.monotonic() + seconds
    folder.mkdir(parents=True, exist_ok=True)
    for old in folder.glob("found-*"):
        old.unlink()
    while (left := round(end - time.monotonic())) > 0:
        command = ["-m", "tests.fuzzing", name, "--out", out, "--seconds", str(left), "--here"]
        log = subprocess.run([sys.executable, *command], capture_output=True).stderr
        (folder / "log").write_bytes(log)
        if not (counts := re.findall(rb"^#(\d+)", log, re.MULTILINE)):
            raise SystemExit(f"The fuzzer did not start; see {folder / 'log'}")
        inputs += int(counts[-1])
    found = [path.name for path in folder.glob("found-*") if not path.suffix]
    print(f"{name}: {inputs:,} inputs, {len(found)} findings", *found, sep="\n  ", flush=True)
    return found


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parsers", nargs="*", help="by default all")
    parser.add_argument("--seconds", type=int, default=600, help="for each parser")
    parser.add_argument("--out", type=Path, default=Path("fuzz-output"))
    parser.add_argument("--jobs", type=int, default=os.cpu_count())
    parser.add_argument("--here", action="store_true", help=argparse.SUPPRESS)
    given = parser.parse_args()
    if given.here:
        fuzz(given.parsers[0], given.out / given.parsers[0], given.seconds)
    from tests.fuzzing.parsers import PARSERS

    with ThreadPoolExecutor(given.jobs) as pool:
        names = given.parsers or PARSERS
        found = list(pool.map(lambda name: supervise(name, given.out, given.seconds), names))
    return int(any(found))


sys.exit(main())
