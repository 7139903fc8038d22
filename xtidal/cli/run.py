"""`xtidal run`: write qa.nc, stat.nc and, given a turbine, ops.nc."""

import argparse
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from xtidal.cli.settings import SECTIONS, Settings, add_flags, from_flags, read_toml
from xtidal.cli.summary import summarise
from xtidal.io.opening import expand, open_streams
from xtidal.io.staging import staged
from xtidal.io.writing import SUFFIXES, packed, write, write_errors
from xtidal.model.errors import XtidalError, require
from xtidal.qa.screening import assure
from xtidal.resource.statistics import describe
from xtidal.turbine.operation import ops

_CONNECT_SECONDS = 15


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", nargs="+", metavar="FILE", help="the files of one deployment")
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="folder for results")
    parser.add_argument("--config", type=Path, metavar="TOML", help="options; flags override them")
    parser.add_argument("--format", choices=SUFFIXES, default="netcdf", help="of the results")
    parser.add_argument("--no-qa-file", action="store_true", help="do not save the screened record")
    where = parser.add_mutually_exclusive_group()
    where.add_argument("--workers", type=int, metavar="N", help="threads; by default one a core")
    where.add_argument("--scheduler", metavar="ADDRESS", help="of a dask.distributed cluster")
    add_flags(parser, *SECTIONS)


def execute(arguments: argparse.Namespace) -> int:
    config = read_toml(arguments.config) if arguments.config else {}
    folder = arguments.config.parent if arguments.config else Path()
    settings = Settings.from_values(config, folder, from_flags(arguments))
    with _scheduler(arguments.workers, arguments.scheduler):
        keep_qa = not arguments.no_qa_file
        print(run_chain(arguments.files, arguments.out, settings, arguments.format, keep_qa))
    return 0


@contextmanager
def _scheduler(workers: int | None, address: str | None) -> Iterator[None]:
    import dask

    if workers is not None and workers < 1:
        raise XtidalError(f"--workers must be at least 1, not {workers}.")
    if address is None:
        with dask.config.set({"num_workers": workers} if workers else {}):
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


def run_chain(
    files: Sequence[str | Path],
    out: Path,
    settings: Settings,
    kind: str = "netcdf",
    keep_qa: bool = True,
) -> str:
    """Run the chain in one pass over the files, write its products, and return the summary."""
    stems = ["qa"] * keep_qa + ["stat"] + ["ops"] * (settings.turbine is not None)
    paths = {stem: out.absolute() / f"{stem}{SUFFIXES[kind]}" for stem in stems}
    (ds,) = open_streams(files, settings.open, only_one=True).values()
    with staged(paths.values(), expand(files)) as partial, write_errors(out):
        screened = assure(ds, settings.qa, complete=keep_qa)
        saving = write(packed(screened), partial[paths["qa"]], kind) if keep_qa else None
        products = {"stat": describe(screened, settings.stats, also=saving)}
        if settings.turbine is not None:
            products["ops"] = ops(products["stat"], settings.turbine)
        for stem, product in products.items():
            write(product, partial[paths[stem]], kind).compute(scheduler="synchronous")
    names = ", ".join(path.name for path in paths.values())
    return f"{summarise(products['stat'], products.get('ops'))}\nWrote {names} in {out}"
