"""The work that the benchmarks of raw files time, for xtidal, MHKiT and a plain read."""

import functools

from benchmarks.measure import measure

FACTS = "latitude=44.92, longitude=-66.99, instrument_height=0.7"
CHAIN = ".tidal.qa().tidal.stats()"
_PEER_SETUP = "from mhkit import dolfyn; from mhkit.dolfyn.adp import api"
_PEER_CHAIN = """
ds = dolfyn.read({path!r})
ds = api.clean.correlation_filter(ds, thresh={floor})
dolfyn.rotate2(ds, "earth")
api.ADPBinner(n_bin=600, fs=2).bin_average(ds)
"""


def megabytes(path):
    return path.stat().st_size / 1e6


def head_of(path, size):
    """Copy the first `size` megabytes of a file, and return the copy's path."""
    copy = path.with_stem(f"{path.stem}-{size:g}")
    with path.open("rb") as file:
        copy.write_bytes(file.read(int(size * 1e6)))
    return copy


def code(path, work=CHAIN):
    return f"xtidal.open({str(path)!r}, {FACTS}){work}"


def ours(path, work=CHAIN, warm=True, **options):
    """Time a new process; if `warm`, after the same work on a cut, which does its imports."""
    warming = code(_cut(path), work) * warm
    return measure(code(path, work), f"import xtidal\n{warming}", **options)


@functools.cache
def _cut(path):
    return head_of(path, 40)


def peer_chain(path, floor):
    return measure(_PEER_CHAIN.format(path=str(path), floor=floor), _PEER_SETUP, peer=True)


def peer_read(path):
    return measure(f"dolfyn.read({str(path)!r})", _PEER_SETUP, peer=True)


def plain_read(path):
    code = f"file = open({str(path)!r}, 'rb', 0)\nwhile file.readinto(buffer): pass"
    return measure(code, "buffer = bytearray(1 << 20)")


def speed(path, result):
    return f"{megabytes(path) / result.seconds:,.1f} MB/s ({result.seconds:.1f} s)"


def against_peer(what, path, result, cut, peer, target):
    """Return the rows that compare xtidal on a file with MHKiT on a cut of it."""
    times = megabytes(path) / result.seconds / (megabytes(cut) / peer.seconds)
    return [
        (f"{what}, MHKiT on {megabytes(cut):.0f} MB", speed(cut, peer), ""),
        (f"{what}, {megabytes(path):,.0f} MB", f"{speed(path, result)}: {times:.0f} times", target),
    ]
