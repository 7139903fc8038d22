"""A day of a tower's 20 Hz files: the whole chain against loading them with scipy."""

from pathlib import Path

import numpy as np

from benchmarks.measure import measure
from xtidal.numerics.times import duration
from xtidal.synthetic.tower import Mast, channels, write_series

FILES_A_DAY = 144
_KINDS = 4
# MATLAB compresses real series about as well as those of a 16-bit converter.
_RESOLUTION = 1 / 3276.8


def _as_archived(mast, seed):
    """Return the channels, and stand-ins for the twelve series that TITANIC adds for a sonic."""
    series = {n: np.round(v / _RESOLUTION) * _RESOLUTION for n, v in channels(mast, seed).items()}
    elapsed = np.arange(mast.samples) / mast.rate
    for z in mast.sonics:
        x, y, w, t = (series[f"Sonic_{part}_{z}"].round(2) for part in ("x", "y", "z", "Temp"))
        added = {
            "CupEqHorizSpeed": np.hypot(x, y), "direction": np.degrees(np.arctan2(y, x)),
            "dt_clean": elapsed, "x_clean": x, "y_clean": y, "z_clean": w, "Temp_clean": t,
            "dt_rotated": elapsed, "u": 0.98 * x + 0.2 * y + 0.01 * w, "v": 0.98 * y - 0.2 * x,
            "w": w - 0.0098 * x - 0.002 * y, "Temp_rotated": t,
        }  # fmt: skip
        series |= {f"Sonic_{name}_{z}m": values for name, values in added.items()}
    return series


def write(folder, count):
    """Write `count` files. All but their time is copied from a few, since compressing is slow."""
    from xtidal.io.decoding.containers import matlab_index

    mast = Mast()
    elapsed = duration(np.arange(mast.samples) / mast.rate)
    start = np.datetime64(mast.start, "ns")

    def stored(path):
        elements = matlab_index.index(path)
        return dict(zip(elements, matlab_index.stored_bytes(path, elements.values()), strict=True))

    kinds = [
        stored(write_series(folder / "kinds", start + elapsed, _as_archived(mast, seed), mast))
        for seed in range(min(_KINDS, count))
    ]
    paths = []
    for number in range(count):
        path = write_series(folder, start + duration(600 * number) + elapsed, {}, mast)
        content = kinds[number % _KINDS] | {"time_UTC": stored(path)["time_UTC"]}
        path.write_bytes(path.read_bytes()[:128] + b"".join(content.values()))
        paths.append(str(path))
    return paths


def chain(files, **options):
    """Time open, qa and stats, once the imports and the compiled loops are loaded."""
    setup = f"import xtidal; xtidal.open({files[:2]!r}).tidal.stats()"
    return measure(f"xtidal.open({files!r}).tidal.stats()", setup, **options)


def run(folder: Path, scale: float = 1.0):
    """A `scale` of 31 is a month, and takes 21 GB."""
    paths = write(folder / "tower", max(round(FILES_A_DAY * scale), 4))
    some = paths[:FILES_A_DAY]
    loading = measure(f"for path in {some!r}: scipy.io.loadmat(path)", "import scipy.io")
    whole, what = chain(paths), f"Tower, {len(paths):,} files of 20 Hz"
    times = whole.seconds / len(paths) / (loading.seconds / len(some))
    yield f"{what}: open, qa and stats", f"{whole.seconds:.1f} s, {times:.1f} times loadmat", "3"
    yield f"{what}: peak memory", f"{whole.peak_mb:.0f} MB", "under 1 GB for a month"
