"""`xtidal run`: analyse one record from a seabed frame, a mooring, a vessel or a met tower."""

import argparse
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from xtidal.cli.chain import Outputs, run_chain
from xtidal.cli.printing import as_json, as_text
from xtidal.cli.settings import Settings, add_flags, from_flags, read_toml
from xtidal.io.writing import SUFFIXES
from xtidal.messages.errors import XtidalError, require
from xtidal.numerics.scheduling import cluster, scheduler
from xtidal.stages import STAGES

_CONNECT_SECONDS = 15
USAGE = "FILE... --out DIR [options]"
HELP = """\
  --out DIR                      folder for the NetCDF files and report.html
  --config TOML                  options from a file; flags override them
  --site NAME                    the site's name in the report
  --latitude X --longitude X     position in degrees, which gives true north
  --instrument-height M          of the ADCP's transducer above the seabed
  --flood-heading X              roughly where the flood runs towards, degrees
  --diameter M --hub-height M    a turbine, for its annual energy (AEP), with
  --efficiency F --cut-in M/S --rated-speed M/S
  --lever-arm X,Y,Z              correct a mooring's motion
  --no-extras                    no turbulence or transect
  --notes                        print the routine notes too
  --json                         print the summary as JSON

example:
  xtidal run site.000 --out results --latitude 44.92 --longitude -66.99 \\
      --instrument-height 0.7
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", nargs="+", metavar="FILE", help="the files of one deployment")
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="folder for results")
    parser.add_argument("--config", type=Path, metavar="TOML", help="options; flags override them")
    parser.add_argument("--format", choices=SUFFIXES, default="netcdf", help="of the results")
    parser.add_argument("--no-qa-file", action="store_true", help="do not save the screened record")
    parser.add_argument("--no-report", action="store_true", help="do not write report.html")
    parser.add_argument("--no-extras", action="store_true", help="no turbulence or transect")
    parser.add_argument("--notes", action="store_true", help="print the routine notes too")
    parser.add_argument("--json", action="store_true", help="print the summary as JSON")
    parser.add_argument("--site", metavar="NAME", help="for the report; by default the file's name")
    where = parser.add_mutually_exclusive_group()
    where.add_argument("--workers", type=int, metavar="N", help="threads; by default one a core")
    where.add_argument("--scheduler", metavar="ADDRESS", help="of a dask.distributed cluster")
    add_flags(parser, *STAGES)


def execute(arguments: argparse.Namespace) -> int:
    config = read_toml(arguments.config) if arguments.config else {}
    folder = arguments.config.parent if arguments.config else Path()
    site = config.pop("site", None)
    settings = Settings.from_values(config, folder, from_flags(arguments))
    outputs = Outputs(
        arguments.out, arguments.format, not arguments.no_qa_file, not arguments.no_report,
        arguments.site or site, not arguments.no_extras,
    )  # fmt: skip
    with (
        _scheduler(arguments.workers, arguments.scheduler),
        run_chain(arguments.files, settings, outputs) as run,
    ):
        summary = as_json(run) if arguments.json else as_text(run, routine=arguments.notes)
    print(summary)
    return 0


@contextmanager
def _scheduler(workers: int | None, address: str | None) -> Iterator[None]:
    import dask

    if workers is not None and workers < 1:
        raise XtidalError(f"--workers must be at least 1, not {workers}.")
    if address is None:
        # Unless it is told, dask imports distributed to look for a client.
        chosen = {} if cluster() else {"scheduler": scheduler()}
        with dask.config.set(chosen | ({"num_workers": workers} if workers else {})):
            yield
        return
    try:
        client = require("distributed", "cluster").Client(address, timeout=_CONNECT_SECONDS)
    except XtidalError:
        raise
    except (OSError, ValueError) as error:
        raise XtidalError(f"No dask scheduler answers at {address}: {error}") from error
    with client:
        yield
