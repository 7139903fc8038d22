"""A progress bar for long work: in a terminal or a notebook, never in redirected output."""

import sys
from typing import Any

_DELAY_SECONDS = 1.5


def progress_bar(total: int, label: str) -> Any:
    """Return a bar with `total` steps, which appears only if the work takes a while."""
    from tqdm import tqdm

    kernel = getattr(sys.modules.get("IPython"), "get_ipython", lambda: None)()
    watched = hasattr(kernel, "kernel") or (sys.stderr is not None and sys.stderr.isatty())
    return tqdm(
        total=total,
        desc=label,
        delay=_DELAY_SECONDS,
        leave=False,
        disable=not watched,
        bar_format="{desc} {percentage:3.0f}% |{bar}| {elapsed}, {remaining} left",
    )
