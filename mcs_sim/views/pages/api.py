"""Describing any result, and writing it as a file, whose place is checked before the study runs."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

from mcs_sim.digests import digest
from mcs_sim.errors import InputError, tell
from mcs_sim.output.files import claim_files, write_file
from mcs_sim.record.arena_result import Arena
from mcs_sim.record.backtest_result import Backtest
from mcs_sim.record.dropout_results import Hotspots, Remedy
from mcs_sim.record.fit_result import Fit
from mcs_sim.record.showing import Shown
from mcs_sim.record.study_results import BreakingPoint, Comparison, Sweep
from mcs_sim.views.forms.latex import latex
from mcs_sim.views.pages.content import Page
from mcs_sim.views.pages.document import document
from mcs_sim.views.pages.of_arena import arena_page
from mcs_sim.views.pages.of_backtest import backtest_page
from mcs_sim.views.pages.of_breaking_point import breaking_point_page
from mcs_sim.views.pages.of_comparison import comparison_page
from mcs_sim.views.pages.of_fit import fit_page
from mcs_sim.views.pages.of_hotspots import hotspots_page
from mcs_sim.views.pages.of_remedy import remedy_page
from mcs_sim.views.pages.of_sweep import sweep_page

PathLike: TypeAlias = str | os.PathLike[str]

_DESCRIPTIONS: dict[type, Callable[[Any], Page]] = {
    Arena: arena_page,
    Backtest: backtest_page,
    BreakingPoint: breaking_point_page,
    Comparison: comparison_page,
    Fit: fit_page,
    Hotspots: hotspots_page,
    Remedy: remedy_page,
    Sweep: sweep_page,
}
_HEAD_BYTES = 1000


class Form(NamedTuple):
    noun: str
    suffixes: tuple[str, ...]
    text: Callable[[Page, str], str]
    """From a description, and the mark of its origin."""


HTML = Form("page", (".html", ".htm"), document)
LATEX = Form("LaTeX table", (".tex",), lambda page, origin: f"% {origin}\n{latex(page)}")


def describe(result: Shown) -> Page:
    if type(result) not in _DESCRIPTIONS:
        raise InputError(
            f"A {type(result).__name__} has no page. Give what a study returns, such as sweep, "
            "open_sweep or compare."
        )
    return _DESCRIPTIONS[type(result)](result)


def write_page(result: Shown, path: PathLike, *, force: bool = False) -> None:
    """Write a study's result as one web page that works offline.

    The page has the answer in a sentence, charts, and the command that replays any point.

    Args:
        result: What a study returns, such as `sweep`, `open_sweep`, `compare` or `remedy`.
        path: The file, whose name ends in .html.
        force: Replace a file that is there.

    Examples:
        >>> sizes = {"market.tasks": 8, "market.workers": 40, "time.slots_per_epoch": 1}
        >>> short = mcs_sim.load_scenario("paper", sizes)
        >>> result = mcs_sim.compare(short, ["iparts", "greedy"], seeds=2, jobs=1)
        >>> mcs_sim.write_page(result, "comparison.html")
    """
    _claim(Path(path), HTML, None, force=force)
    write_file(Path(path), _encoded(result, HTML, None))


def page_writer(
    file: PathLike | None,
    out: PathLike | None,
    *,
    force: bool,
    resumes: bool = False,
    form: Form = HTML,
) -> Callable[[Shown], None]:
    """Check the place for a study's page now, and give the function that writes it at the end.

    A study that `resumes` in `out` replaces its own page, since `force` would discard its runs.
    """
    if file is None:
        return lambda _: None
    path, folder = Path(file), None if out is None else Path(out).resolve()
    if folder is not None and folder.is_relative_to(path.resolve()):
        raise InputError(f"{path} cannot be both the {form.noun} and the folder of results.")
    owner = folder if resumes else None
    _claim(path, form, owner, force=force)

    def write(result: Shown) -> None:
        try:
            _claim(path, form, owner, force=force)
            content = _encoded(result, form, owner)
        except InputError as error:  # the caller still gets the numbers
            tell(f"{path} is not written. {error}")
        else:
            write_file(path, content)

    return write


def _claim(path: Path, form: Form, owner: Path | None, *, force: bool) -> None:
    if path.suffix.lower() not in form.suffixes:
        raise InputError(f"A {form.noun}'s name ends in {form.suffixes[0]}, and {path} does not.")
    nearest = next(folder for folder in path.absolute().parents if os.path.lexists(folder))
    if not nearest.is_dir() or not os.access(nearest, os.W_OK | os.X_OK):
        raise InputError(f"Cannot write {path}: {nearest} is no folder that you may write to.")
    if owner is not None and path.is_file() and not force:
        with path.open("rb") as file:
            if _origin(owner).encode() not in file.read(_HEAD_BYTES):
                raise InputError(f"{path} exists already. Choose another name, or delete it.")
    else:
        claim_files([path], force=force)


def _origin(owner: Path | None) -> str:
    """Marks a page as that of one folder."""
    return "mcs-sim" if owner is None else f"mcs-sim {digest(os.fsencode(owner))[:16]}"


def _encoded(result: Shown, form: Form, owner: Path | None) -> bytes:
    return form.text(describe(result), _origin(owner)).encode(errors="replace")
