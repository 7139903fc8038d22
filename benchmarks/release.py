"""Today's code beside the first release, in the same run, and what the checks of gaps cost."""

from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks import chain
from benchmarks.measure import best, measure
from xtidal.synthetic.workhorse import Workhorse, write_pd0

_TURBINE = "--diameter 20 --hub-height 15 --efficiency 0.4 --cut-in 0.7 --rated-speed 2.5"
_UNCHECKED = ".tidal.qa(spike_limit=0, fail_frozen=False).tidal.stats()"


def run(folder: Path, scale: float = 1.0):
    large = write_pd0(folder / "pd0.000", int(4_360_000 * scale), head=Workhorse(interval=0.5))
    path = chain.head_of(large, 1000 * scale)
    now, then, bare = best(
        partial(chain.ours, path), partial(chain.ours, path, released=True),
        partial(chain.ours, path, _UNCHECKED),
    )  # fmt: skip
    yield "PD0 chain", f"{chain.speed(path, now)}: {_gain(now, then)}", "2.5 times"
    yield "The tests for frozen values and spikes", f"{now.seconds / bare.seconds - 1:+.0%}", "10 %"
    for file, flags, what in ((large, "--no-extras", ""), (path, "", " and turbulence")):
        now, then = _runs(f"{file} --no-report", flags, folder)
        measured = f"{chain.speed(file, now)}, {now.peak_mb:.0f} MB: {_gain(now, then)}"
        yield (
            f"`xtidal run` with `qa.nc`{what}, {chain.megabytes(file):,.0f} MB",
            measured,
            "3 times",
        )
    table, tenth = (
        _table(folder / f"{n}.csv", int(n * scale), "min") for n in (1_000_000, 100_000)
    )
    warm = f"import xtidal; xtidal.open({str(small := _table(folder / 'a.csv', 4300, '10min'))!r})"
    ours, part, peer = best(
        *(partial(measure, f"xtidal.open({str(one)!r})", warm) for one in (table, tenth)),
        partial(measure, f"pandas.read_csv({str(table)!r}, parse_dates=[0])", "import pandas"),
    )
    yield (
        f"Opening a CSV of {chain.megabytes(table):.0f} MB",
        f"{ours.seconds / peer.seconds:.1f} times pandas, {ours.peak_mb:.0f} MB",
        "3 times, 400 MB",
    )
    yield "Ten times the rows", f"{ours.seconds / part.seconds:.1f} times the time", "11"
    now, then = _runs(f"{small} {_TURBINE}", "", folder)
    yield "`xtidal run` with a turbine, 4,300 rows", f"{now.seconds:.1f} s: {_gain(now, then)}", "2"


def _gain(now, then):
    return f"{then.seconds / now.seconds:.2f} times the first release's speed"


def _runs(arguments, newer_flags, folder):
    """The first release found no turbulence in a run, and had no flag to leave it out."""

    def one(flags, released):
        words = ["run", *arguments.split(), *flags.split(), "--out", str(folder / "results")]
        return measure(
            f"from xtidal.cli import main; assert not main({words!r})", released=released
        )

    return best(partial(one, newer_flags, False), partial(one, "", True))


def _table(path, rows, step):
    time = pd.date_range("2020-01-01", periods=rows, freq=step, name="time")
    hours = (time - time[0]) / pd.Timedelta("1h")
    flow = 2 * np.sin(2 * np.pi * hours / 12.42) + 0.6 * np.sin(2 * np.pi * hours / 12)
    values = np.outer(flow, [1, 0.3, 0]) + np.random.default_rng(0).normal(0, 0.1, (rows, 3))
    pd.DataFrame(values.round(4), time, ["u", "v", "w"]).to_csv(path)
    return path
