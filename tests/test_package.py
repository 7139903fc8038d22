"""The shape of the package: its layers, its public names and what importing it costs."""

import ast
import json
import runpy
import subprocess
import sys
from pathlib import Path

import pytest

import xtidal
from xtidal.io import detect, formats
from xtidal.messages.errors import require
from xtidal.synthetic.workhorse import Workhorse, write_pd0

PACKAGE = Path(xtidal.__file__).parent
# A layer imports only from itself and from those before it.
LAYERS = [
    "messages", "numerics", "model", "frames", "qa", "resource", "turbine", "turbulence",
    "platforms", "tides", "design", "tower.model", "tower", "io.decoding", "io",
    "io.formats.common", "io.formats", "tower.formats", "stages", "synthetic", "plot", "report",
    "accessor", "batch", "cli", "__init__", "__main__",
]  # fmt: skip


def imports():
    """Yield each module of the package with each thing that it imports from the package."""
    for path in PACKAGE.rglob("*.py"):
        module = ".".join(path.relative_to(PACKAGE).with_suffix("").parts)
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import | ast.ImportFrom):
                start = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
                for name in (start + alias.name for alias in node.names):
                    if name.startswith("xtidal."):
                        yield module, name.removeprefix("xtidal.")


def floor(name):
    return LAYERS.index(max((one for one in LAYERS if f"{name}.".startswith(f"{one}.")), key=len))


def test_imports_run_one_way():
    """The subjects come before io, so none of them needs it to compute."""
    assert len(list(imports())) > 1000
    assert [pair for pair in imports() if floor(pair[1]) > floor(pair[0])] == []


def test_a_new_format_is_one_file(tmp_path, monkeypatch):
    (tmp_path / "acme").mkdir()
    (tmp_path / "acme" / "__init__.py").write_text(
        "from tests.support import record, sine\n"
        "from xtidal.io.detect import Format\n"
        "FORMAT = Format('Acme', lambda s: s.head == b'ACME', lambda *_: {'main': record(sine())})"
    )
    (tmp_path / "meter.bin").write_bytes(b"ACME")
    monkeypatch.setattr(formats, "__path__", [*formats.__path__, str(tmp_path)])
    monkeypatch.setattr(detect, "known_formats", detect.known_formats.__wrapped__)
    assert xtidal.open(tmp_path / "meter.bin").attrs["source_format"] == "Acme"


def test_the_released_interface_stands():
    """tools/pin_interface.py adds new names to the list. None is ever taken out."""
    tool = runpy.run_path(PACKAGE.parent / "tools" / "pin_interface.py")
    pinned, today = json.loads(tool["PIN"].read_text()), tool["interface"]()
    lost = {name: set(facts) - set(today.get(name, [])) for name, facts in pinned.items()}
    assert {name: facts for name, facts in lost.items() if facts or name not in today} == {}


def test_the_public_names():
    names = {"Turbine", "XtidalError", "XtidalWarning", "__version__", "open", "table"}
    assert set(xtidal.__all__) == names


def test_importing_loads_no_heavy_library():
    program = (
        "import sys, xarray; a = set(sys.modules); import xtidal; print(*set(sys.modules) - a)"
    )
    loaded = subprocess.check_output([sys.executable, "-c", program], text=True).split()
    assert {name.partition(".")[0] for name in loaded} - sys.stdlib_module_names == {"xtidal"}


def test_a_run_on_threads_does_not_import_distributed(tmp_path):
    path = write_pd0(tmp_path / "a.000", 15_000, head=Workhorse(interval=0.5))
    words = ["run", str(path), "--out", str(tmp_path / "out")]
    program = f"import sys, xtidal.cli; print(xtidal.cli.main({words}), *sys.modules)"
    last = subprocess.check_output([sys.executable, "-c", program], text=True).splitlines()[-1]
    status, *loaded = last.split()
    assert (status, "matplotlib" in loaded, "distributed" in loaded) == ("0", True, False)


def test_reading_matlab_files_leaves_the_options_of_pandas_alone():
    program = (
        "import pandas as pd, xtidal.io.decoding.containers.matlab as m; "
        "pd.options.future.infer_string = False; "
        "m.library(); print(pd.options.future.infer_string)"
    )
    assert subprocess.check_output([sys.executable, "-c", program], text=True).strip() == "False"


def test_a_missing_extra_names_its_install_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "utide", None)
    with pytest.raises(xtidal.XtidalError, match=r'pip install "\.\[tides\]"'):
        require("utide", "tides")


def test_utides_astronomy_comes_without_its_solver_which_still_works_afterwards():
    program = """if True:
        import sys
        from xtidal.tides.astronomy import frequencies
        assert abs(24 / frequencies(["M2"])[0] - 12.4206) < 1e-4
        assert "scipy.signal" not in sys.modules
        import utide
        assert callable(utide.solve) and callable(utide.harmonics.FUV)
    """
    subprocess.run([sys.executable, "-c", program], check=True)
