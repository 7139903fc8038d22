"""`xtidal batch`: run many sites and turbine cases, and write the tables that compare them."""

import argparse
import sys
from collections import Counter
from functools import partial
from pathlib import Path
from typing import Any

from xtidal.batch.planning import Task, plan_cases, plan_sites
from xtidal.batch.rows import Row, from_toml
from xtidal.batch.running import FAILED, UP_TO_DATE, own_warnings, run_all, write_tables
from xtidal.batch.sheets import read_sheets
from xtidal.cli.settings import Settings, add_flags, from_flags, read_toml
from xtidal.messages.errors import XtidalError
from xtidal.messages.notes import Notes
from xtidal.numerics.threads import thread_count
from xtidal.plot.selection import check_height
from xtidal.stages import CURRENTS, SURVEY, TOWERS
from xtidal.turbine.machine import Turbine

# 1 is for a batch that could not start, and 2 is argparse's.
SOME_FAILED = 3
USAGE = "SITES [CASES] --out DIR [options]"
HELP = """\
  SITES, CASES          sheets (.xlsx or CSV), or one TOML batch
  --out DIR             folder for results
  --config TOML         options for all rows
  --jobs N              processes; by default one a core
  --force               redo what is up to date
  --table-height M      height of the resource table
  --table-fraction F    the same as a share of the depth (0.5)

example:
  xtidal batch sites.xlsx cases.xlsx --out results
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("sites", type=Path, metavar="SITES", help=".xlsx, CSV or a TOML batch")
    parser.add_argument("cases", type=Path, metavar="CASES", nargs="?", help=".xlsx or CSV")
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="folder for results")
    parser.add_argument("--config", type=Path, metavar="TOML", help="options for all rows")
    parser.add_argument("--jobs", type=int, metavar="N", help="processes; by default one a core")
    parser.add_argument("--force", action="store_true", help="redo what is up to date")
    height = parser.add_mutually_exclusive_group()
    height.add_argument("--table-height", type=float, metavar="M", help="of the resource table")
    height.add_argument(
        "--table-fraction", type=float, metavar="F", help="the same as a share of the depth (0.5)"
    )
    add_flags(parser, *CURRENTS)


def execute(arguments: argparse.Namespace) -> int:
    notes, height = Notes("batch"), (arguments.table_height, arguments.table_fraction)
    check_height(*height)
    if arguments.jobs is not None and arguments.jobs < 1:
        raise XtidalError(f"--jobs must be at least 1, not {arguments.jobs}.")
    sites, cases = _plan(arguments, notes)
    notes.warn()
    arguments.out.mkdir(parents=True, exist_ok=True)
    counts: Counter[str] = Counter()
    for task, outcome in run_all(sites, cases, arguments.jobs or thread_count(), arguments.force):
        counts[outcome] += 1
        _show(task, outcome)
    inputs = [path for path in (arguments.sites, arguments.cases, arguments.config) if path]
    inputs += [file for task in sites if task.job for file in task.job.files]
    notes = Notes("table")
    names = write_tables(sites + cases, arguments.out, *height, inputs, notes)
    notes.warn()
    totals = ", ".join(f"{count} {outcome}" for outcome, count in sorted(counts.items()))
    print(f"{totals}. Wrote {', '.join(names)} in {arguments.out}")
    return SOME_FAILED if counts[FAILED] else 0


def _plan(arguments: argparse.Namespace, notes: Notes) -> tuple[list[Task], list[Task]]:
    """Plan each row, whose options override the flags, which override the TOML file's."""
    flags, flag_turbine = _split(from_flags(arguments))
    sites, cases, common, folder = _rows(arguments, flags.get("decimal"), notes)
    common, turbine = _split(common)
    settings = partial(_settings, common, folder, flags)
    # A fault in what all rows share is no row's fault.
    settings({})
    planned = plan_sites(sites, settings, arguments.out)
    return planned, plan_cases(cases, planned, turbine | flag_turbine, arguments.out)


def _rows(
    arguments: argparse.Namespace, decimal: str | None, notes: Notes
) -> tuple[list[Row], list[Row], dict[str, Any], Path]:
    """Return the sites, the cases, the options for all and the folder of the file with those."""
    if arguments.sites.suffix.lower() == ".toml":
        if arguments.cases or arguments.config:
            raise XtidalError("A TOML batch holds its own cases and options: give it alone.")
        return *from_toml(read_toml(arguments.sites), arguments.sites), arguments.sites.parent
    if arguments.cases == arguments.sites:
        raise XtidalError(f"{arguments.sites} is given twice; once reads all its sheets.")
    sheets = read_sheets([p for p in (arguments.sites, arguments.cases) if p], decimal, notes)
    if arguments.config is None:
        return *sheets, {}, Path()
    return *sheets, read_toml(arguments.config), arguments.config.parent


def _split(values: dict[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return the options of a site, and those of a turbine."""
    site = dict(values)
    table = site.pop("turbine", {})
    if not isinstance(table, dict):
        raise XtidalError("turbine must be a table: start it with the line [turbine].")
    flat = [name for name in site if name.replace("-", "_") in Turbine.rules()]
    turbine = {name: site.pop(name) for name in flat} | table
    return site, {name.replace("-", "_"): value for name, value in turbine.items()}


def _settings(common: dict[str, Any], folder: Path, flags: dict[str, Any], row: Any) -> Settings:
    settings = Settings.from_values(common, folder, flags | row)
    settings.refuse(TOWERS, "a batch is for currents")
    settings.refuse(SURVEY, "a batch gives resource and yield only; use xtidal run")
    return settings


def _show(task: Task, outcome: str) -> None:
    label = f"{task.kind} {task.id}" + (f" ({task.name})" if task.name not in ("", task.id) else "")
    print(f"{label}: {outcome}", flush=True)
    if outcome == FAILED:
        print(f"xtidal: error: {task.problem}", file=sys.stderr)
    elif outcome != UP_TO_DATE:
        for line in own_warnings(task):
            print(f"note: {label}: {line}", file=sys.stderr)
