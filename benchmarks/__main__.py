"""Run the benchmarks: ``python -m benchmarks [--scale 0.1] [NAME ...]``."""

import argparse
import compileall
import importlib
import tempfile
from pathlib import Path

import xtidal

SUBJECTS = (
    "currents",
    "release",
    "cores",
    "turbulence",
    "tower",
    "long_term",
    "design",
    "extremes",
)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("subjects", nargs="*", help=f"of {', '.join(SUBJECTS)} and deployment")
    parser.add_argument("--scale", type=float, default=1.0, help="of the inputs' sizes")
    parser.add_argument("--folder", help="where to generate them; they take up to 12 GB")
    arguments = parser.parse_args()
    # As an installation does.
    compileall.compile_dir(Path(xtidal.__file__).parent, quiet=1)
    for subject in arguments.subjects or SUBJECTS:
        print(f"\n{subject}\n\n| Work | Measured | Target |\n|---|---|---|", flush=True)
        with tempfile.TemporaryDirectory(dir=arguments.folder) as folder:
            module = importlib.import_module(f"benchmarks.{subject}")
            for row in module.run(Path(folder), arguments.scale):
                print(f"| {' | '.join(row)} |", flush=True)


main()
