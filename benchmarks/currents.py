"""Raw files through to statistics, a year of ensembles, and the cost of importing."""

from functools import partial
from pathlib import Path

from benchmarks import chain
from benchmarks.measure import best, measure
from xtidal.synthetic.signature import Signature, write_signature
from xtidal.synthetic.vector import Vector, write_vector
from xtidal.synthetic.workhorse import Workhorse, write_pd0

_YEAR = """
import numpy as np, xarray as xr, xtidal
from xtidal.synthetic.site import Site
site, seconds, z = Site(mean_depth=60), np.arange({steps}) * 300.0, 2.5 + np.arange(50.0)
noise = np.random.default_rng(0).normal(0, 0.03, (2, len(seconds), 50))
east, north = site.velocity(seconds[:, None], z) + noise
ds = xr.Dataset(
    dict(east=(("time", "bin"), east), north=(("time", "bin"), north),
         water_depth=("time", site.water_depth(seconds))),
    dict(time=np.datetime64("2020", "ns") + seconds.astype("m8[s]"), z=("bin", z)),
)
turbine = xtidal.Turbine(20, 0.4, 0.7, 2.0, hub_height=11, yaw="optimal")
"""


def run(folder: Path, scale: float = 1.0):
    yield from _workhorse(folder, scale)
    yield from _nortek(folder, scale)
    year = measure("ds.tidal.stats().tidal.ops(turbine)", _YEAR.format(steps=int(105_192 * scale)))
    yield (
        "`stats` and `ops` with optimal yaw, a year of 50 bins",
        f"{year.seconds:.1f} s",
        "under MHKiT's read of 20 MB; aim a fifth",
    )
    extra = measure("import xtidal", "import xarray", repeats=5).seconds
    yield "`import xtidal`, beyond `import xarray`", f"{extra:.2f} s", "0.2 s"


def _workhorse(folder, scale):
    large = write_pd0(folder / "pd0.000", int(4_360_000 * scale), head=Workhorse(interval=0.5))
    tenth, cut = chain.head_of(large, chain.megabytes(large) / 10), chain.head_of(large, 20 * scale)
    yield "Plain read of the PD0 file", chain.speed(large, chain.plain_read(large)), ""
    whole, part, peer = best(
        partial(chain.ours, large), partial(chain.ours, tenth), partial(chain.peer_chain, cut, 64)
    )
    target = "400 times; aim 1,000"
    yield from chain.against_peer("PD0 chain", large, whole, cut, peer, target)
    yield chain.against_peer("PD0 chain", tenth, part, cut, peer, target)[1]
    cold = chain.ours(tenth, warm=False, repeats=3)
    yield "Imports and loading the loops", f"{cold.seconds - part.seconds:.1f} s more", ""
    yield "MHKiT, read alone of that cut", chain.speed(cut, chain.peer_read(cut)), ""
    yield "Peak memory, large file", f"{whole.peak_mb:.0f} MB", "1 GB; aim 500 MB"
    yield (
        "Ten times the data",
        f"{whole.seconds / part.seconds:.1f} times the time, "
        f"{whole.peak_mb / part.peak_mb:.2f} times the memory",
        "11 and 2",
    )
    large.unlink()


def _nortek(folder, scale):
    path = write_signature(
        folder / "sig.ad2cp", int(2_000_000 * scale), None, Signature(interval=0.5)
    )
    cut = chain.head_of(path, 40 * scale)
    yield "Plain read of the Signature file", chain.speed(path, chain.plain_read(path)), ""
    result, peer = best(partial(chain.ours, path), partial(chain.peer_chain, cut, 50))
    yield from chain.against_peer("Signature chain", path, result, cut, peer, "75 times")
    path = write_vector(folder / "vec.VEC", int(5 * 86400 * scale), head=Vector(motion_sensor=True))
    cut = chain.head_of(path, 20 * scale)
    yield "Plain read of the Vector file", chain.speed(path, chain.plain_read(path)), ""
    result, peer = best(partial(chain.ours, path, ".load()"), partial(chain.peer_read, cut))
    yield from chain.against_peer("Vector, open and load", path, result, cut, peer, "75 times")
