"""What a second core gives, in threads and on a cluster, beside what this machine can give."""

from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

from benchmarks import chain, tower, turbulence
from benchmarks.measure import best, measure
from xtidal.synthetic.signature import Signature, write_signature
from xtidal.synthetic.vector import Vector, write_vector
from xtidal.synthetic.workhorse import Workhorse, write_pd0

_CLUSTER = """
import numpy, xtidal
from distributed import Client, LocalCluster
from xtidal.numerics.threads import spread
def sines(_):
    angles = numpy.linspace(0, 1, 1 << 19)
    for _ in range(4):
        numpy.sin(angles, out=angles)
client = Client(LocalCluster(
    n_workers={workers}, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
))
"""


def run(folder: Path, scale: float = 1.0):
    pings = int(2_000_000 * scale)
    pd0 = write_pd0(folder / "pd0.000", pings, head=Workhorse(interval=0.5))
    signature = write_signature(folder / "sig.ad2cp", pings, None, Signature(interval=0.5))
    vector = write_vector(
        folder / "vec.VEC", int(5 * 86400 * scale), head=Vector(motion_sensor=True)
    )
    for name, path in (("PD0", pd0), ("Signature", signature), ("Vector", vector)):
        yield _gain(f"{name} chain", partial(chain.ours, path))
    large = write_pd0(folder / "large.000", int(4_360_000 * scale), head=Workhorse(interval=0.5))
    for path in (chain.head_of(large, 1000 * scale), large):
        yield _cluster_gain(path)
    large.unlink()
    path = turbulence.write(folder / "days.VEC", max(int(3 * 86400 * scale), 1800))
    work = ".tidal.despike().tidal.turbulence().compute()"
    yield _gain("Vector turbulence", partial(chain.ours, Path(path), work))
    files = tower.write(folder / "tower", max(round(36 * scale), 4))
    yield _gain("Tower chain", partial(tower.chain, files))


def _cluster_gain(path):
    """Wholly parallel work shows what the cluster's own upkeep leaves of the second core."""
    # Enough that each worker has done its imports.
    warming = chain.code(chain.head_of(path, 400))
    works = chain.code(path), f"spread(sines, range({round(chain.megabytes(path) / 16)}), '')"
    one, two, pure_one, pure_two = best(
        *(
            partial(measure, work, f"{_CLUSTER.format(workers=workers)}{warming}\n{warming}")
            for work in works
            for workers in (1, 2)
        )
    )
    gains = f"{one.seconds / two.seconds:.2f}; sines {pure_one.seconds / pure_two.seconds:.2f}"
    what = f"PD0 chain, {chain.megabytes(path):,.0f} MB, two workers against one"
    return what, f"{gains} ({two.seconds:.1f} s)", "1.7"


def _gain(what, work):
    """Two processes that share nothing show what the second core is worth for this work."""

    def side_by_side():
        with ThreadPoolExecutor(2) as pool:
            return max(pool.map(lambda core: work(core=core), (0, 1)))

    both, one, pair = best(work, partial(work, core=0), side_by_side)
    gains = f"{one.seconds / both.seconds:.2f}; two processes {2 * one.seconds / pair.seconds:.2f}"
    return f"{what}, two cores against one", f"{gains} ({both.seconds:.1f} s)", "1.7"
