"""`xtidal compare`: hold a model, or a second instrument, against a measurement."""

import argparse
from dataclasses import replace
from pathlib import Path

import xarray as xr

from xtidal.cli.printing import aligned
from xtidal.cli.settings import Settings, add_flags, from_flags, read_toml
from xtidal.design.comparison import compare, statistics_for
from xtidal.design.pairing import alike
from xtidal.io.detect import Source, detect
from xtidal.io.opening import expand, open_streams
from xtidal.io.staging import staged
from xtidal.io.writing import write, writing_into
from xtidal.messages.errors import XtidalError
from xtidal.messages.notes import Notes
from xtidal.model.provenance import product_of
from xtidal.qa.screening import screen_record
from xtidal.report.page import report
from xtidal.resource.statistics import resource_statistics
from xtidal.stages import STAGES

_STAGES = ("open", "qa", "stats", "turbine")
USAGE = "A B [options]"
HELP = """\
  A, B                  the measurement, and the model or second instrument
  --out DIR             folder for compare.nc and compare.html
  --config TOML         options of A; flags are for A too, and override them
  --other-config TOML   options of B
  --point X             which place of a model; by default the nearest to A
  --z-target M          compare at this height only
  --site NAME           the site's name in the report

example:
  xtidal compare site.000 model.nc --latitude 44.92 --longitude -66.99
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("measured", metavar="A", help="the measurement: a file, or a quoted glob")
    parser.add_argument("other", metavar="B", help="the model or second instrument, likewise")
    parser.add_argument("--out", type=Path, metavar="DIR", help="for compare.nc, compare.html")
    parser.add_argument("--config", type=Path, metavar="TOML", help="A's options; flags override")
    parser.add_argument("--other-config", type=Path, metavar="TOML", help="B's options")
    parser.add_argument("--site", metavar="NAME", help="for the report; by default A's name")
    parser.epilog = (
        "The flags are for A, but --point is for whichever file has many places. By default a "
        "model is read at A's position."
    )
    add_flags(parser, *_STAGES)


def execute(arguments: argparse.Namespace) -> int:
    flags = from_flags(arguments)
    point, z_target = flags.pop("point", None), flags.pop("z_target", None)
    files = [expand(arguments.measured), expand(arguments.other)]
    own, theirs = _settings(arguments.config, flags), _settings(arguments.other_config, {})
    many = [
        "point" in detect(Source(f[0], s.open)).options
        for f, s in zip(files, (own, theirs), strict=True)
    ]
    if point is not None and not any(many):
        raise XtidalError("--point is for a file with many places, and neither is one.")
    measured = _screened(files[0], own, point if many[0] else None)
    if point is None and {"latitude", "longitude"} <= set(measured.coords):
        point = {
            name: float(measured[name].compute().median()) for name in ("latitude", "longitude")
        }
    other = _screened(files[1], theirs, point if many[1] else None)
    # Before the statistics, which keep only the cells that are always under water.
    measured, other = alike(measured, other, Notes(""))
    measured, other = _statistics(measured, own, own), _statistics(other, theirs, own)
    result = compare(measured, other, own.turbine, z_target=z_target)
    print(_summary(result))
    if arguments.out:
        site = arguments.site or files[0][0].stem
        written = _save(result, measured, arguments.out.absolute(), [*files[0], *files[1]], site)
        print(f"Wrote {written} in {arguments.out}")
    return 0


def _settings(config: Path | None, flags: dict[str, object]) -> Settings:
    values = read_toml(config) if config else {}
    values.pop("site", None)
    settings = Settings.from_values(values, config.parent if config else Path(), flags)
    settings.refuse(STAGES.keys() - {*_STAGES, "long_term"}, "compare is for currents")
    return settings


def _screened(files: list[Path], settings: Settings, point: object) -> xr.Dataset:
    options = (
        settings.open if settings.open.point is not None else replace(settings.open, point=point)
    )
    (ds,) = open_streams(files, options, only_one=True).values()
    unscreened = product_of(ds) == "measurements" or settings.given["qa"]
    return screen_record(ds, settings.qa, complete=False) if unscreened else ds


def _statistics(ds: xr.Dataset, settings: Settings, own: Settings) -> xr.Dataset:
    if settings.given["stats"].keys() - {"ref"} or settings.stats.ref == "surface":
        return resource_statistics(ds, settings.stats).result()
    return statistics_for(ds, own.turbine)


def _summary(result: xr.Dataset) -> str:
    from xtidal.report.comparison import facts, scores

    table = scores(result)
    rows = [
        (label, "".join(f"{t:>8}" for t in texts)) for label, *texts in [table.header, *table.rows]
    ]
    return aligned([(label.lower(), text) for label, text in [*facts(result).items(), *rows]])


def _save(
    result: xr.Dataset, measured: xr.Dataset, folder: Path, inputs: list[Path], site: str
) -> str:
    path, notes = folder / "compare.nc", Notes("compare")
    with staged([path], inputs) as partial, writing_into(folder):
        write(result, partial[path]).result()
    try:
        report(measured, folder / "compare.html", site=site, compare=result)
    except XtidalError as error:
        notes.weighty("no_report", f"No report was written. {error}")
        notes.warn()
        return path.name
    return "compare.nc, compare.html"
