"""Each parser of xtidal's own, as sound inputs and a function that reads any bytes.

The functions repair checksums and pack archives, so that a mutation reaches the parser behind them.
"""

import io
import pickle
import re
import zipfile
import zlib
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import dask
import numpy as np
import openpyxl
import scipy.io

import xtidal
from tests.batch.test_sheets import CASES, SITES
from tests.io.formats import specimens, texts
from tests.io.formats.raw_files import CLASSIC, FAMILIES, Awac, write_awac
from tests.io.formats.test_processed_damage import STRUCTURED, TEXTS
from tests.tower.test_files import GUIDE, series_text, structs
from xtidal.batch.sheets import read_sheets
from xtidal.io.decoding.binary.scanner import scan
from xtidal.io.decoding.containers import matlab_limits
from xtidal.io.formats.dolfyn.scalars import decoded
from xtidal.io.formats.nortek.classic import index as classic_index
from xtidal.io.formats.nortek.signature import index as signature_index
from xtidal.io.formats.nortek.signature import settings as signature_settings
from xtidal.io.formats.rdi.pd0 import index as pd0_index
from xtidal.io.formats.rdi.pd0 import vmdas
from xtidal.io.formats.rdi.pd0.cells import by_set_up, common_cells
from xtidal.io.opening import open_streams
from xtidal.io.options import OpenOptions
from xtidal.messages.notes import Notes
from xtidal.numerics.times import duration
from xtidal.synthetic.tower import Mast, channels, write_series
from xtidal.synthetic.vector import Vector, write_vector

# Parts the members of an archive, or the files of a set, within one input.
NEXT = b"\n<<next>>\n"
# A few records of each; the classic Nortek ones are short.
_REAL_BYTES, _SHORTER = 6_000, {".wpr": 1700, ".prf": 2000, ".aqd": 1000, ".VEC": 2400}
# Where there is a `skim`, one input in this many goes on to become a Dataset.
_WHOLE = 24
_DEFAULTS = OpenOptions()


@dataclass(frozen=True)
class Parser:
    """`seeds(folder)` gives sound inputs; `real` are patterns of real files that add to them.

    Building a Dataset takes ten times as long as parsing its bytes, which is all that `skim` does.
    """

    seeds: Callable[[Path], list[bytes]]
    read: Callable[[bytes, Path], object]
    real: tuple[str, ...] = ()
    skim: Callable[[bytes, Path], object] | None = None

    def real_seeds(self, data):
        paths = sorted(path for pattern in self.real for path in data.glob(pattern))
        return [path.read_bytes()[: _SHORTER.get(path.suffix, _REAL_BYTES)] for path in paths]

    def tries(self, content, folder):
        """Read or skim `content`, always the same way."""
        if self.skim is None or zlib.crc32(content) % _WHOLE == 0:
            self.accepts(content, folder)
        else:
            with suppress(xtidal.XtidalError):
                self.skim(content, folder)

    def accepts(self, content, folder):
        """Say whether `content` is read. Any exception but XtidalError passes through."""
        with suppress(xtidal.XtidalError), dask.config.set(scheduler="synchronous"):
            self.read(content, folder)
            return True
        return False


def overwritten(content, random):
    """Change a few bytes in place. Headers are told from measured values by their zeros."""
    data = np.frombuffer(content, np.uint8).copy()
    for _ in range(random.integers(1, 4)):
        places = random.integers(len(data), size=4)
        place = min(places, key=lambda at: np.count_nonzero(data[max(at - 4, 0) : at + 4]))
        old, around = int(data[place]), content[max(place - 2, 0) : place + 2]
        new = random.choice([0, 1, 0x7F, 0x80, 0xFF, old + 1, old - 1, random.integers(256)]) % 256
        data[place] = new
        if len(around) == 4 and any(around) and random.random() < 0.3:
            # The same field of the other records, which makes a stream of its own.
            data[[found.start() + 2 for found in re.finditer(re.escape(around), content)]] = new
    return data.tobytes()


def _saved(content, folder, name="input"):
    path = folder / name
    # A new file, since an earlier Dataset may still have the old one mapped.
    path.unlink(missing_ok=True)
    path.write_bytes(content)
    return path


def _opened(content, folder, name="input", **options):
    streams = open_streams(_saved(content, folder, name), OpenOptions(**options))
    return dask.compute(*streams.values())


def _with_checksums(family, content):
    records = []
    while (start := content.find(family.sync[:1])) >= 0 and len(content) > start + 12:
        size = family.length(content[start:])
        fits = 12 <= size <= len(content) - start
        record = content[start : start + (size if fits else 1)]
        records += [content[:start], family.mend(record) if fits else record]
        content = content[start + len(record) :]
    return b"".join([*records, content])


def _skim_pd0(path):
    found, layouts, _ = pd0_index.index(path)
    found.groups.pop(pd0_index.NOT_CURRENTS, None)
    for group in found.groups.values():
        by_set_up(vmdas.on_utc(group, layouts, _DEFAULTS, Notes("open")), layouts)
    if layouts:
        common_cells(layouts)


def _skim_signature(path):
    found, kinds = signature_index.index(path)
    if written := found.groups.get(signature_index.SETTINGS):
        for text in signature_settings.texts(written.records)[0]:
            [signature_settings.Settings.of(text, kind) for kind in kinds]


def _skim_classic(path):
    for set_up in classic_index.set_ups(scan(path, classic_index.FRAMING))[0]:
        set_up.attributes("", False)


def _raw_parser(name, skim, records, *real, more=lambda folder: []):
    def seeds(folder):
        return [b"".join(FAMILIES[name].records(folder)[:records]), *more(folder)]

    def mended(content):
        # One input in eight keeps its damage, for the scanner's sake.
        return _with_checksums(FAMILIES[name], content) if sum(content) % 8 else content

    return Parser(
        seeds,
        lambda content, folder: _opened(mended(content), folder),
        real,
        lambda content, folder: content and skim(_saved(mended(content), folder)),
    )


def _profilers(folder):
    heads = [Awac(kind, cells=1 if kind == 0x01 else 2) for kind in CLASSIC]
    return [write_awac(folder / "a", 3, head).read_bytes() for head in heads]


def _unpacked(packed):
    with zipfile.ZipFile(io.BytesIO(packed)) as archive:
        return NEXT.join(f"{name}\n".encode() + archive.read(name) for name in archive.namelist())


def _packed(content, folder):
    if content.startswith(b"PK"):
        return _opened(content, folder)
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        members = dict(member.partition(b"\n")[::2] for member in content.split(NEXT))
        for name, body in members.items():
            archive.writestr(zipfile.ZipInfo(name[:200].decode("latin-1")), body)
    return _opened(packed.getvalue(), folder)


def _archives(folder):
    ranges = "range_m,1,2,3,4,5\ndepth_m,temp_C\n" + "45,9\n" * specimens.STEPS
    survey = specimens.save_zip(folder / "a", ranges, kinds=("EAST", "NORTH")).read_bytes()
    book, workbook = openpyxl.Workbook(), io.BytesIO()
    for row in [["time", "east", "north"], *[[t.item(), 1.5, "2"] for t in _MINUTES]]:
        book.active.append(row)
    book.save(workbook)
    return [survey, _unpacked(survey), _unpacked(workbook.getvalue())]


_MINUTES = np.datetime64("2024-01-13T12:00") + np.arange(3)
_TABLES = [
    *TEXTS.values(),
    "Title\nDate;Time;u [cm/s];v [cm/s];lat\n13.01.2024;1:05 pm;1,5;-2;44\n14.01.2024;2:00;;3;44\n",
    "Date Time, Water Level (ft), Sigma\n2014-01-01 00:00+01:00,1.5,0\n2014-01-01 00:06Z,1.6,0\n",
    "year month day hour minute speed direction depth\n1996 1 2 3 4 1.5 90 3\n96 1 2 3 4 1 90 5\n",
    "Timestamp,Tidal State,Reference Velocity,Turbine Yaw,Turbine Generating\n736816.5,1,2,140,0\n",
    "#YY MM DD hh mm DEP01 DIR01 SPD01 DEP02 DIR02 SPD02\n#yr mo dy hr mn m degT cm/s m degT cm/s\n"
    "2022 06 05 12 04 2 190 24 6 10 MM\n2022 06 05 11 04 6 180 33\n",
    "date,time,Speed#1(1.4m),Dir#1,Speed#2(2.4m),Dir#2,qc_agg\n2024-01-13,23:59,1,2,3,4,1\n"
    ",00:00,1,2,3,4,1\n",
    "time (unix),station,bin,depth,u,v,flag\n1e9,a,1,2.1,1,1,good\n1e9,a,2,4.1,1,1,bad\n"
    "1.1e9,b,1,4.3,1,1,ok\n1.1e9,b,2,6.3,1,1,ok\n",
]
_NAMED = [
    b"time=t [days since 1950-01-01 00:00],speed=s{z} [kn],direction=d{z} [from],quality=q [bad 4]"
    + NEXT
    + b"t,s2,d2,s4,d4,q\n25000.5,1,2,3,4,1\n25000.6,1,2,3,4,1\n",
    b"east=#2,north=#3" + NEXT + b"2024-01-13 12:00;1,5;2\n2024-01-13 12:10;1,5;2\n",
]
_TOWER_TEXTS = [GUIDE, series_text(12, 10, range(0))[0]]


def _as_matlab(content):
    file = io.BytesIO()
    scipy.io.savemat(file, content)
    return file.getvalue()


def _shortened(content):
    if isinstance(content, dict):
        return {name: _shortened(value) for name, value in content.items()}
    if not isinstance(content, np.ndarray) or content.dtype.kind not in "fiu":
        return content
    return content[tuple(slice(7 if n == specimens.STEPS else None) for n in content.shape)]


def _toolbox_files(_):
    chosen = [content for save, content in STRUCTURED.values() if save is specimens.save_mat]
    settings = {"coord_sys": "beam", "inst_make": "TRDI", "orientation": "up", "beam_angle": 20}
    coords = {"time": specimens.datenum(specimens.TIME), "range": np.arange(1.0, 6)}
    mhkit = {"vars": {"vel": np.swapaxes(specimens.workhorse_beams(), 1, 2)}, "coords": coords}
    return [_as_matlab(_shortened(one)) for one in [*chosen, mhkit | {"config": settings}]]


def _skim_matlab(content, folder):
    # As in `matlab.load`, any failure is that of a damaged file; a hang or a crash is not.
    with suppress(Exception):
        matlab_limits.check(_saved(content, folder))


def _nortek_exports(folder):
    profiler = xtidal.open(write_awac(folder / "p", 3, Awac(cells=2))).compute()
    vector = xtidal.open(write_vector(folder / "v", 3, head=Vector(rate=2, axes="beam"))).compute()
    exports = texts.profiler_export(profiler), texts.vector_export(vector, 2, 6)
    return [NEXT.join(f"{k}\n{v}".encode() for k, v in files.items()) for files in exports]


def _nortek_export(content, folder):
    for old in folder.glob("export.*"):
        old.unlink()
    members = dict(member.partition(b"\n")[::2] for member in content.split(NEXT))
    for ending, text in members.items():
        if re.fullmatch(rb"[a-z0-9]{2,3}", ending):
            _saved(text, folder, f"export.{ending.decode()}")
    return _opened(members.get(b"hdr", b""), folder, "export.hdr")


def _with_names(content, folder):
    names, _, table = content.partition(NEXT)
    return _opened(table, folder, names=names.decode("latin-1"))


def _tower_files(folder):
    mast = Mast(sonics=(15,), cups=(30, 10), vanes=(10,), levels=(30, 3), samples=40)
    time = np.datetime64(mast.start, "ns") + duration(np.arange(4) / mast.rate)
    series = {name: values[:4] for name, values in channels(mast).items()}
    path = write_series(folder, time, series, mast)
    plain = {name: value for name, value in scipy.io.loadmat(path).items() if name[0] != "_"}
    intervals = [_as_matlab(structs([row]) | {"processing": {"version": 1.41}}) for row in (0, 1)]
    month = _as_matlab({"all_data": structs([0, 1, 2])})
    return [path.read_bytes(), _as_matlab(plain), NEXT.join(intervals), month]


def _files(content, folder):
    return [_saved(part, folder, f"{n}") for n, part in enumerate(content.split(NEXT)[:2])]


def _pickles(_):
    values = ["earth", "é\n", 20, 2.5, True, np.float32(1.5), np.int64(3), 10**30]
    return [pickle.dumps(value, 0) for value in values] + [b"S'up'\np1\n."]


PARSERS = {
    "pd0": _raw_parser("pd0", _skim_pd0, 3, "raw/*.000", "raw/*.[pP][dD]0", "raw/*.EN[RX]"),
    "signature": _raw_parser("signature", _skim_signature, 5, "raw/*.ad2cp"),
    "nortek-profiler": _raw_parser(
        "awac", _skim_classic, 6, "raw/*.wpr", "raw/*.prf", "raw/*.aqd", more=_profilers
    ),
    "vector": _raw_parser("vector", _skim_classic, 10, "raw/*.VEC"),
    "named-tables": Parser(lambda _: _NAMED, _with_names),
    "winadcp": Parser(lambda _: [texts.WINADCP.encode()], _opened),
    "co-ops": Parser(
        lambda _: [texts.CO_OPS.encode(), texts.MHKIT_JSON.encode()], partial(_opened, units="cm/s")
    ),
    "nortek-text": Parser(_nortek_exports, _nortek_export),
    "tables": Parser(lambda _: [text.encode() for text in _TABLES], _opened),
    "tower-text": Parser(
        lambda _: [text.encode() for text in _TOWER_TEXTS],
        partial(_opened, name="01_13_2014_16_40_00_013.txt"),
    ),
    "archives": Parser(_archives, _packed),
    "matlab": Parser(_toolbox_files, _opened, skim=_skim_matlab),
    "tower-matlab": Parser(
        _tower_files, lambda content, folder: xtidal.open(_files(content, folder)).compute()
    ),
    "pickles": Parser(_pickles, lambda content, _: decoded(content)),
    "batch-sheets": Parser(
        lambda _: [
            SITES.encode() + NEXT + CASES.encode(),
            b"1,a,b,c,0,44 N,67 W" + NEXT + b"1,1,40 %,20 m,.4,1 kn,2,0",
        ],
        lambda content, folder: read_sheets(_files(content, folder), None, Notes("batch")),
    ),
}
