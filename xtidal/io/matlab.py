"""MATLAB files as plain dicts and arrays."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np

from xtidal.model.errors import XtidalError

MAX_NESTING = 20


def load(path: Path) -> dict[str, Any]:
    """Load a MATLAB file: structs become dicts, cells lists, text str, and arrays are squeezed."""
    from matio import load_from_mat

    try:
        with warnings.catch_warnings():
            # About objects, such as fits, that the readers have no use for.
            warnings.simplefilter("ignore")
            content = load_from_mat(str(path))
    except Exception as error:
        # A damaged file can fail anywhere in the library, with any kind of exception.
        raise XtidalError(f"{path} is a damaged MATLAB file: {error}") from error
    return {name: _plain(value, path, 0) for name, value in content.items() if name[:2] != "__"}


def _plain(value: Any, path: Path, depth: int) -> Any:
    if depth > MAX_NESTING:
        raise XtidalError(f"{path} nests structs or cells more than {MAX_NESTING} deep.")
    if not isinstance(value, np.ndarray):
        return value
    if names := value.dtype.names:
        items: list[Any] = [
            {name: _plain(item[name], path, depth + 1) for name in names} for item in value.flat
        ]
    elif value.dtype.kind == "O":
        items = [_plain(item, path, depth + 1) for item in value.flat]
    elif value.dtype.kind in "UT":
        return "\n".join(map(str, value.flat))
    else:
        return value.squeeze()
    return items[0] if len(items) == 1 else items
