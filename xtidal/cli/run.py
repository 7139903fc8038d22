"""`xtidal run`: write qa.nc, stat.nc and, given a turbine, ops.nc."""

import argparse
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path

from xtidal.cli.output import staged
from xtidal.cli.settings import SECTIONS, Settings, add_flags, from_flags, read_toml
from xtidal.cli.summary import summarise
from xtidal.io.opening import expand, open_streams
from xtidal.qa.screening import assure
from xtidal.resource.statistics import stats
from xtidal.turbine.operation import ops


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", nargs="+", metavar="FILE", help="the files of one deployment")
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="folder for results")
    parser.add_argument("--config", type=Path, metavar="TOML", help="options; flags override them")
    add_flags(parser, *SECTIONS)


def execute(arguments: argparse.Namespace) -> int:
    config = read_toml(arguments.config) if arguments.config else {}
    settings = Settings.from_values(config | from_flags(arguments))
    print(run_chain(arguments.files, arguments.out, settings))
    return 0


def run_chain(files: Sequence[str | Path], out: Path, settings: Settings) -> str:
    """Run the chain, write its products into `out`, and return the summary."""
    names = ["qa.nc", "stat.nc"] + ["ops.nc"] * (settings.turbine is not None)
    (ds,) = open_streams(files, settings.open, only_one=True).values()
    with staged([out / name for name in names], expand(files)) as partial:
        screened = assure(ds, settings.qa)
        statistics = stats(screened, **asdict(settings.stats))
        operation = None if settings.turbine is None else ops(statistics, settings.turbine)
        for name, product in zip(names, (screened, statistics, operation), strict=False):
            if product is not None:
                product.to_netcdf(partial[out / name], engine="netcdf4")
    return f"{summarise(statistics, operation)}\nWrote {', '.join(names)} in {out}"
