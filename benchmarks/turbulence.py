"""Reading, despiking and describing a synthetic week of a Vector at 16 Hz, beside MHKiT.

MHKiT would take a quarter of an hour for the week, so it gets three hours, and the speeds are
compared for each sample. Neither time includes the imports.
"""

import os
from pathlib import Path

import numpy as np
import xarray as xr

from benchmarks.measure import measure
from xtidal.synthetic.turbulence import Eddies, with_spikes
from xtidal.synthetic.vector import Vector, write_vector

RATE, WEEK, PEER_SECONDS = 16, 7 * 86400, 3 * 3600
EDDIES = Eddies()

OURS = """
ds = xtidal.open({path!r}, instrument_height=10)
ds.tidal.despike().tidal.turbulence().to_netcdf({out!r})
"""
PEER_IMPORTS = "from mhkit import dolfyn\nfrom mhkit.dolfyn.adv import api"
PEER = """
ds = dolfyn.read({path!r}, nens={samples})
spikes = api.clean.GN2002(ds.vel, npt=5000)
ds["vel"] = api.clean.clean_fill(ds.vel, spikes, npt=12, method="cubic", maxgap=6).fillna(0)
dolfyn.rotate2(ds, "earth")
binner = api.ADVBinner(n_bin=300 * ds.fs, fs=ds.fs)
means = binner.bin_average(ds)
spectra = binner.power_spectral_density(ds.vel, freq_units="Hz")
noise = binner.doppler_noise_level(spectra)
binner.turbulence_intensity(ds.velds.U_mag, noise=float(noise[0].mean()))
binner.turbulent_kinetic_energy(ds.vel)
binner.reynolds_stress(ds.vel)
binner.dissipation_rate_LT83(spectra, means.velds.U_mag, freq_range=[0.3, 2], noise=noise)
"""


def write(path: Path, seconds: int) -> str:
    """Write a Vector file that repeats three hours of eddies, 1 % of whose samples are spikes."""
    random = np.random.default_rng(0)
    flow, _ = with_spikes(EDDIES.velocity((PEER_SECONDS * RATE,), RATE, random), 0.01 / 3, random)
    head = Vector(rate=RATE, flow=lambda t: flow[np.rint(t * RATE).astype(int) % len(flow)])
    return str(write_vector(path, seconds, head=head))


def run(folder: Path, scale: float = 1.0) -> list[tuple[str, str, str]]:
    seconds, out = max(round(WEEK * scale), 1800), str(folder / "turbulence.nc")
    short_seconds = max(round(PEER_SECONDS * min(scale, 1)), 1800)
    short = write(folder / "hours.VEC", short_seconds)
    # The first run on a machine compiles the loops.
    measure(OURS.format(path=short, out=out), "import xtidal")
    ours = measure(OURS.format(path=write(folder / "week.VEC", seconds), out=out), "import xtidal")
    what = f"Vector, {seconds / 86400:.2g} days at {RATE} Hz: read, despike, turbulence"
    rows = [
        (f"{what}, time", f"{ours.seconds:.1f} s", ""),
        (f"{what}, peak memory", f"{ours.peak_mb:.0f} MB", "under 1000 MB"),
    ]
    truths = {
        "turbulence_intensity": (EDDIES.deviations[0] / EDDIES.speed, "5"),
        "tke": (EDDIES.tke, "10"),
        "dissipation_rate": (EDDIES.dissipation, "20"),
    }
    with xr.open_dataset(out) as result:
        for name, (truth, limit) in truths.items():
            error = 100 * (float(result[name].mean()) / truth - 1)
            rows.append((f"The same, error of {name}", f"{error:+.1f} %", f"within {limit} %"))
    if "PEER_PYTHON" in os.environ:
        code = PEER.format(path=short, samples=short_seconds * RATE)
        peer = measure(code, PEER_IMPORTS, peer=True)
        factor = (peer.seconds / short_seconds) / (ours.seconds / seconds)
        what = f"The same, for each sample, against MHKiT on {short_seconds / 3600:.2g} hours"
        rows.append((what, f"{factor:.0f} times as fast", "at least 10 times"))
    return rows
