"""Writing a study's page, and refusing a bad place for it before the study runs."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import TypeAlias

from mcs_sim.digests import digest
from mcs_sim.errors import InputError, tell
from mcs_sim.output.files import claim_files, write_file
from mcs_sim.record.backtest_result import Backtest
from mcs_sim.record.dropout_results import Hotspots, Remedy
from mcs_sim.record.study_results import Comparison, Sweep
from mcs_sim.views.pages.content import Page
from mcs_sim.views.pages.document import document
from mcs_sim.views.pages.of_backtest import backtest_page
from mcs_sim.views.pages.of_comparison import comparison_page
from mcs_sim.views.pages.of_hotspots import hotspots_page
from mcs_sim.views.pages.of_remedy import remedy_page
from mcs_sim.views.pages.of_sweep import sweep_page

PathLike: TypeAlias = str | os.PathLike[str]
Result: TypeAlias = Sweep | Comparison | Hotspots | Remedy | Backtest

_HEAD_BYTES = 1000


def write_page(result: Result, path: PathLike, *, force: bool = False) -> None:
    """Write a study's result as one web page that works offline.

    The page has the answer in a sentence, charts, and the command that replays any point.

    Args:
        result: What `sweep`, `open_sweep`, `compare`, `hotspots`, `remedy` or `backtest` returns.
        path: The file, whose name ends in .html.
        force: Replace a file that is there.

    Examples:
        >>> sizes = {"market.tasks": 8, "market.workers": 40, "time.slots_per_epoch": 1}
        >>> short = mcs_sim.load_scenario("paper", sizes)
        >>> result = mcs_sim.compare(short, ["iparts", "greedy"], seeds=2, jobs=1)
        >>> mcs_sim.write_page(result, "comparison.html")
    """
    _claim(Path(path), None, force=force)
    write_file(Path(path), _encoded(result, None))


def page_writer(
    html: PathLike | None, out: PathLike | None, *, force: bool, resumes: bool = False
) -> Callable[[Result], None]:
    """Check the place for a study's page now, and give the function that writes it at the end.

    A study that `resumes` in `out` replaces its own page, since `force` would discard its runs.
    """
    if html is None:
        return lambda _: None
    path, folder = Path(html), None if out is None else Path(out).resolve()
    if folder is not None and folder.is_relative_to(path.resolve()):
        raise InputError(f"{path} cannot be both the page and the folder of results.")
    owner = folder if resumes else None
    _claim(path, owner, force=force)

    def write(result: Result) -> None:
        try:
            _claim(path, owner, force=force)
            content = _encoded(result, owner)
        except InputError as error:  # the caller still gets the numbers
            tell(f"{path} is not written. {error}")
        else:
            write_file(path, content)

    return write


def _claim(path: Path, owner: Path | None, *, force: bool) -> None:
    if path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"A page's name ends in .html, and {path} does not.")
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


def _encoded(result: Result, owner: Path | None) -> bytes:
    return document(_page(result), _origin(owner)).encode(errors="replace")


def _page(result: Result) -> Page:
    match result:
        case Sweep(setup=setup) if setup:
            return sweep_page(result, setup)
        case Comparison(setup=setup) if setup:
            return comparison_page(result, setup)
        case Hotspots(setup=setup) if setup:
            return hotspots_page(result, setup)
        case Remedy(setup=setup) if setup:
            return remedy_page(result, setup)
        case Backtest(setup=setup) if setup:
            return backtest_page(result, setup)
    raise InputError(
        f"A {type(result).__name__} has no page. Give what sweep, open_sweep, compare, hotspots, "
        "remedy or backtest returns."
    )
