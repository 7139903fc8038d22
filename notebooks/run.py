"""Run the notebooks, or those named, each in a temporary folder. Any error fails the run."""

import sys
import tempfile
import time
from pathlib import Path

import nbformat
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError, CellTimeoutError, DeadKernelError

SECONDS_FOR_A_CELL = 300


def fault_of(path: Path) -> str | None:
    """Run one notebook, which stays as it is on disk; return what is wrong with it."""
    notebook = nbformat.read(path, as_version=4)
    if any(cell.get("outputs") for cell in notebook.cells):
        return "It is stored with its outputs. Clear them."
    with tempfile.TemporaryDirectory() as folder:
        try:
            NotebookClient(notebook, timeout=SECONDS_FOR_A_CELL).execute(cwd=folder)
        except (CellExecutionError, CellTimeoutError, DeadKernelError) as error:
            return str(error)
    return None


def main(names: list[str]) -> int:
    failed = False
    for path in list(map(Path, names)) or sorted(Path(__file__).parent.glob("*.ipynb")):
        start = time.perf_counter()
        fault = fault_of(path)
        outcome = "ran" if fault is None else f"FAILED\n{fault}"
        print(f"{path.name} ({time.perf_counter() - start:.0f} s): {outcome}", flush=True)
        failed |= fault is not None
    return int(failed)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
