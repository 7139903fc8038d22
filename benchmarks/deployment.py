"""A whole synthetic deployment: 105 days at 2 Hz, about 19 GB. It runs only when named."""

from pathlib import Path

from benchmarks import chain
from xtidal.synthetic.signature import Signature, write_signature


def run(folder: Path, scale: float = 1.0):
    pings = int(105 * 86400 * 2 * scale)
    path = write_signature(folder / "whole.ad2cp", pings, None, Signature(interval=0.5))
    yield "Plain read", chain.speed(path, chain.plain_read(path)), ""
    result = chain.ours(path, ".tidal.stats()", warm=False)
    yield (
        f"`open` and `stats`, {pings:,} pings, {chain.megabytes(path) / 1000:.1f} GB",
        f"{chain.speed(path, result)}, {result.peak_mb:.0f} MB",
        "600 MB",
    )
