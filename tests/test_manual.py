"""The demo, and the manual's examples run on what it wrote."""

import contextlib
import io
import re
import runpy
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

from xtidal.cli import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
# One worker makes the demo, once.
pytestmark = pytest.mark.xdist_group("demo")


def examples(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo") / "xtidal-demo"
    with contextlib.redirect_stdout(io.StringIO()) as shown:
        assert main(["demo", "--out", str(folder)]) == 0
    return folder, shown.getvalue()


def test_the_demo(demo):
    folder, shown = demo
    for fact in ("synthetic", "30.0 days", "kW/m2", "GWh/year", "357.0 degrees true", "P90"):
        assert fact in shown
    assert np.isfinite(xr.load_dataset(folder / "ops.nc")["mean_power"]).all()
    assert "synthetic" in (folder / "report.html").read_text().lower()


@pytest.mark.parametrize("page", list(filter(examples, PAGES)), ids=lambda page: page.name)
def test_the_examples_run(page, demo, tmp_path, monkeypatch):
    (tmp_path / "xtidal-demo").symlink_to(demo[0])
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "Agg")
    names = {}
    for example in examples(page):
        exec(compile(example, page.name, "exec"), names)
    assert "xtidal" in names


def test_links_lead_somewhere():
    links = [
        (page, target)
        for page in PAGES
        for target in re.findall(r"\]\(([^)#:]+)(?:#[^)]*)?\)", page.read_text())
    ]
    assert len(links) > 20
    assert [link for link in links if not (link[0].parent / link[1]).exists()] == []


def test_the_page_of_names_is_current():
    page = runpy.run_path(ROOT / "tools/names_page.py")["page"]()
    assert (ROOT / "docs/names.md").read_text() == page, "run: make names"
