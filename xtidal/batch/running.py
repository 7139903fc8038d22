"""Running a batch's jobs in parallel, and writing its tables."""

import importlib.util
import multiprocessing
from collections.abc import Iterable, Iterator
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor, as_completed
from contextlib import ExitStack
from pathlib import Path

import pandas as pd
import xarray as xr

from xtidal.batch import jobs
from xtidal.batch.planning import Task
from xtidal.io.staging import staged
from xtidal.io.writing import engine_for
from xtidal.messages.notes import Notes
from xtidal.numerics.threads import thread_count
from xtidal.report import tables

DONE, UP_TO_DATE, FAILED = "done", "up to date", "failed"
TABLES = ("resource_table.csv", "operation_table.csv", "tables.xlsx")
_DIED = "A worker process ended abruptly, perhaps out of memory. Run again with --jobs 1."


def run_all(
    sites: list[Task], cases: list[Task], processes: int, force: bool
) -> Iterator[tuple[Task, str]]:
    """Run the sites and then the cases, and yield each with its outcome as it ends."""
    with ExitStack() as stack:
        pool = None
        for tasks in (sites, cases):
            waiting: list[tuple[Task, jobs.Job]] = []
            for task in tasks:
                if task.site is not None and task.site.problem:
                    task.fail(f"Its site, {task.site.id}, failed.")
                if task.problem or task.job is None:
                    yield task, FAILED
                elif not force and jobs.is_up_to_date(task.job):
                    yield task, UP_TO_DATE
                else:
                    waiting.append((task, task.job))
            workers = min(processes, len(waiting))
            if workers > 1 and pool is None:
                # A forked process would inherit the locks of dask's and HDF5's threads.
                pool = ProcessPoolExecutor(processes, multiprocessing.get_context("spawn"))
                stack.callback(pool.shutdown, cancel_futures=True)
            threads = max(thread_count() // max(workers, 1), 1)
            for task, reason in _outcomes(waiting, pool if workers > 1 else None, threads):
                if reason:
                    task.fail(reason)
                yield task, FAILED if reason else DONE
                if reason == _DIED:
                    pool = None


def _outcomes(
    waiting: list[tuple[Task, jobs.Job]], pool: ProcessPoolExecutor | None, threads: int
) -> Iterator[tuple[Task, str]]:
    if pool is None:
        yield from ((task, jobs.run(job, threads)) for task, job in waiting)
        return
    futures = {pool.submit(jobs.run, job, threads): task for task, job in waiting}
    for future in as_completed(futures):
        try:
            yield futures[future], future.result()
        except BrokenExecutor:
            yield futures[future], _DIED


def own_warnings(task: Task) -> list[str]:
    """Return what the task's stages guessed or skipped; a case leaves out its site's."""
    lines = jobs.saved_attribute(task.job, "warnings").splitlines() if task.job else []
    return [line for line in lines if task.site is None or line.startswith("ops:")]


def write_tables(
    tasks: list[Task],
    out: Path,
    z_target: float | None,
    fraction: float | None,
    inputs: Iterable[Path],
    notes: Notes,
) -> list[str]:
    """Write the tables of the tasks that succeeded, and return the files' names.

    An empty table is written too, so that none is left over from an earlier run.
    """
    sites, cases = {}, {}
    for task in tasks:
        if task.problem or task.job is None:
            continue
        with xr.open_dataset(task.job.target, engine=engine_for(task.job.target)) as ds:
            if task.site is None:
                sites[task.id] = {"name": task.name} | tables.resource_row(ds, z_target, fraction)
            else:
                names = {"name": task.name, "site": task.site.id, "site_name": task.site.name}
                cases[task.id] = names | tables.operation_row(ds)
    tables.note_heights(sites, z_target, notes)
    frames = {
        "Resource": tables.as_frame(sites, "site"),
        "Operation": tables.as_frame(cases, "case"),
    }
    if failed := [(f"{task.kind} {task.id}", task.problem) for task in tasks if task.problem]:
        frames["Failed"] = pd.DataFrame(failed, columns=["row", "reason"]).set_index("row")
    resource, operation, book = (out / name for name in TABLES)
    excel = importlib.util.find_spec("openpyxl") is not None
    with staged([resource, operation, book], inputs) as partial:
        tables.write_csv(frames["Resource"], partial[resource])
        tables.write_csv(frames["Operation"], partial[operation])
        if excel:
            tables.write_xlsx(frames, partial[book])
    if not excel:
        notes.routine(
            "workbook_not_written",
            f'{book.name} was not written. For it, run: pip install ".[excel]"',
        )
    return list(TABLES if excel else TABLES[:2])
