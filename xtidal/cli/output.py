"""Writing results so that a half-written file never looks whole."""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from xtidal.model.errors import XtidalError


@contextmanager
def staged(targets: Iterable[Path], inputs: Iterable[Path] = ()) -> Iterator[dict[Path, Path]]:
    """Yield a temporary path for each target, and rename them all if the block succeeds.

    So earlier results stay as they were until every new one is complete.
    """
    temporary = {path: path.with_name(f".{path.name}.{os.getpid()}.partial") for path in targets}
    for source in inputs:
        for target in temporary:
            if target.exists() and source.exists() and target.samefile(source):
                raise XtidalError(f"{target} is an input, and would be overwritten. Change --out.")
    try:
        for target in temporary:
            target.parent.mkdir(parents=True, exist_ok=True)
        yield temporary
        for target, partial in temporary.items():
            partial.replace(target)
    finally:
        for partial in temporary.values():
            if partial.exists():
                partial.unlink()
