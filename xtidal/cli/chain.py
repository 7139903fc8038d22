"""What a run does with each kind of record, and the files that it writes."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

import xarray as xr

from xtidal.cli import survey
from xtidal.cli.settings import Settings
from xtidal.io.opening import expand, open_streams
from xtidal.io.staging import staged
from xtidal.io.writing import SUFFIXES, engine_for, packed, write, writing_into
from xtidal.messages.errors import XtidalError, XtidalWarning
from xtidal.messages.notes import Notes
from xtidal.model.provenance import is_tower
from xtidal.numerics.pending import Pending, in_one_pass
from xtidal.qa.screening import screen_record
from xtidal.report.page import report
from xtidal.resource.options import StatOptions
from xtidal.resource.statistics import resource_statistics
from xtidal.stages import STAGES, TOWERS
from xtidal.tides.long_term import long_term
from xtidal.tides.slack import slack_water
from xtidal.tower.model.tables import is_summary
from xtidal.turbine.operation import ops
from xtidal.turbulence.instruments import is_single_beam

_PRODUCTS = ("qa", "stats", "ops", "long_term", "turbulence", "transect")


@dataclass(frozen=True)
class Outputs:
    """Where a run writes, and what."""

    folder: Path
    kind: str = "netcdf"
    qa: bool = True
    report: bool = True
    site: str | None = None
    extras: bool = True

    def path(self, product: str) -> Path:
        """Return the file or store of a product."""
        stem = "stat" if product == "stats" else product
        return self.folder.absolute() / f"{stem}{SUFFIXES[self.kind]}"

    @property
    def page(self) -> Path:
        """The file of the report."""
        return self.folder.absolute() / "report.html"


@dataclass
class Run:
    """A run's results by product, the files written, and why any part is missing."""

    inputs: list[Path]
    settings: Settings
    outputs: Outputs
    results: dict[str, xr.Dataset] = field(default_factory=dict)
    written: list[Path] = field(default_factory=list)
    notes: Notes = field(default_factory=lambda: Notes("run"))
    _staging: ExitStack = field(default_factory=ExitStack)
    _partial: dict[Path, Path] = field(default_factory=dict)

    def expect(self, *products: str) -> None:
        """Check that these can be written. They get their names together, at the end."""
        targets = [self.outputs.path(p) for p in products if p != "qa" or self.outputs.qa]
        targets += [self.outputs.page] * self.outputs.report
        self._partial = self._staging.enter_context(staged(targets, self.inputs))
        self._staging.enter_context(writing_into(self.outputs.folder))

    def saving(self, product: str, ds: xr.Dataset) -> list[Pending[Any]]:
        """Keep a result, and return the work that writes it."""
        self.results[product], path = ds, self.outputs.path(product)
        if path not in self._partial:
            return []
        self.written.append(path)
        stored = packed(ds) if product == "qa" and not is_tower(ds) else ds
        return [write(stored, self._partial[path], self.outputs.kind)]

    def save(self, product: str, ds: xr.Dataset) -> None:
        """Keep and write a result that is in memory."""
        in_one_pass(self.saving(product, ds))

    def read_back(self, product: str) -> None:
        """Take a lazy result from its file, so that the record is not read again."""
        path, zarr = self._partial[self.outputs.path(product)], self.outputs.kind == "zarr"
        saved = xr.open_dataset(path, engine="zarr" if zarr else engine_for(path))
        self.results[product] = self._staging.enter_context(saved)

    @contextmanager
    def attempt(self, part: str, what: str) -> Iterator[None]:
        """Note why a part cannot be made: that must not cost the others."""
        try:
            yield
        except XtidalError as error:
            self.notes.weighty(f"no_{part}", f"There is no {what}. {error}")

    def write_report(self) -> None:
        """Write the page, which also says why any part is missing."""
        page = self._partial[self.outputs.page]
        first, *_ = sorted(self.results, key=lambda product: product == "qa")
        others: dict[str, Any] = {p: ds for p, ds in self.results.items() if p != first}
        ds, site = survey.noted(self.results[first], self.notes), self.outputs.site
        with self.attempt("report", "report"):
            draft = page.with_suffix(".partial.html")
            others = {} if is_tower(ds) else others
            report(ds, draft, site=site or self.inputs[0].stem, **others).replace(page)
            self.written.append(self.outputs.page)


@contextmanager
def run_chain(files: Sequence[str | Path], settings: Settings, outputs: Outputs) -> Iterator[Run]:
    """Run what the record is for. The results can be read in the block, and are in place after."""
    run = Run(expand(files), settings, outputs)
    with run._staging:
        with _stored_notes_only():
            (ds,) = open_streams(run.inputs, settings.open, only_one=True).values()
            (_run_tower if is_tower(ds) else _run_currents)(run._staging.enter_context(ds), run)
            if outputs.report:
                run.write_report()
        possible, known = [*map(outputs.path, _PRODUCTS), outputs.page], run.written + run.inputs
        if stale := [path.name for path in possible if path.exists() and path not in known]:
            run.notes.weighty(
                "stale_results", f"From an earlier run, and not of this one: {', '.join(stale)}."
            )
        yield run


@contextmanager
def _stored_notes_only() -> Iterator[None]:
    """Hold the notes back for the summary. If there is to be none, they may explain the error."""
    failed = True
    try:
        with warnings.catch_warnings(record=True) as caught:
            yield
        failed = False
    finally:
        for one in caught:
            if failed or not issubclass(one.category, XtidalWarning):
                warnings.showwarning(one.message, one.category, one.filename, one.lineno)


def _run_currents(ds: xr.Dataset, run: Run) -> None:
    settings, outputs = run.settings, run.outputs
    settings.refuse(TOWERS, "these are currents, not a met tower's record", but="despike")
    ds = survey.prepared(ds, settings, run.notes)
    if outputs.extras and is_single_beam(ds):
        run.expect("turbulence")
        in_one_pass(run.saving("turbulence", survey.turbulence_of(ds, None, [], settings)))
        run.read_back("turbulence")
        run.notes.weighty("no_stats", "There is no resource or yield from a single beam.")
        return
    screened = screen_record(ds, settings.qa, complete=outputs.qa)
    vessel, screened = survey.with_motion_noted(screened)
    if outputs.extras and (vessel or settings.given["transect"]):
        _run_vessel(ds, screened, run)
    else:
        _run_station(ds, screened, run)


def _run_vessel(ds: xr.Dataset, screened: xr.Dataset, run: Run) -> None:
    run.expect("qa", "transect")
    in_one_pass(run.saving("qa", screened))
    with run.attempt("transect", "transect"):
        run.save("transect", survey.transect_of(ds, run.settings))
    run.notes.weighty(
        "no_stats",
        "There is no resource, turbulence or yield: those need an instrument that stays in one "
        "place, and this one is under way.",
    )


def _run_station(ds: xr.Dataset, screened: xr.Dataset, run: Run) -> None:
    """Screen, save and average in one pass, and find the turbulence beside it."""
    settings = run.settings
    fast = run.outputs.extras and (survey.is_fast(ds) or bool(settings.given["turbulence"]))
    run.expect(
        "qa", "stats", *["turbulence"] * fast, *["ops", "long_term"] * bool(settings.turbine)
    )
    tasks = run.saving("qa", screened)
    if fast:
        with run.attempt("turbulence", "turbulence"):
            found = survey.turbulence_of(ds, screened, run.inputs, settings)
            tasks += run.saving("turbulence", found)
    try:
        options = _stat_options(screened, settings, run.notes)
        stats = resource_statistics(screened, options).result(*tasks)
    except XtidalError as error:
        if "turbulence" not in run.results:
            raise
        in_one_pass(tasks)
        run.read_back("turbulence")
        if run.results["turbulence"]["mean_speed"].isnull().all():
            raise
        run.notes.weighty("no_stats", f"There is no resource or yield. {error}")
        return
    if "turbulence" in run.results:
        run.read_back("turbulence")
    run.save("stats", stats)
    if settings.turbine is not None:
        with run.attempt("ops", "yield"):
            run.save("ops", ops(stats, settings.turbine))
    if settings.turbine is not None and "ops" in run.results:
        with run.attempt("long_term", "long-term yield"):
            given = {} if settings.long_term is None else asdict(settings.long_term)
            run.save("long_term", long_term(stats, settings.turbine, **given))
    if settings.given["slack_water"]:
        with run.attempt("slack_water", "table of slack water"):
            run.results["slack_water"] = slack_water(stats, **settings.given["slack_water"])


def _stat_options(screened: xr.Dataset, settings: Settings, notes: Notes) -> StatOptions:
    """Measure heights from the surface where only that is known, unless the user chose."""
    hangs = screened.attrs.get("orientation") == "down" and "range" in screened.coords
    hangs = hangs and not {"sensor_height", "z"} & set(screened.variables)
    from_surface = screened.sizes.get("bin", 1) > 1 and (hangs or "z_surface" in screened.coords)
    if not from_surface or "ref" in settings.given["stats"] or "water_depth" in screened:
        return settings.stats
    notes.routine("ref_surface", "The water depth is unknown, so heights are from the surface.")
    return replace(settings.stats, ref="surface")


def _run_tower(ds: xr.Dataset, run: Run) -> None:
    others = [stage for stage in STAGES if stage not in ("open", *TOWERS)]
    run.settings.refuse(others, "this is a met tower's record, not currents")
    of_qa, of_stats = (dict(run.settings.given[stage]) for stage in TOWERS)
    screening = not is_summary(ds) and "elapsed" not in ds.coords
    if not screening and "titanic" in of_qa:
        of_stats["titanic"] = of_qa.pop("titanic")
    run.expect(*["qa"] * screening, "stats")
    screened = ds.tidal.qa(**of_qa) if screening or of_qa else ds
    result = screened.tidal.stats(**of_stats)
    in_one_pass(run.saving("qa", screened))
    run.save("stats", result)
