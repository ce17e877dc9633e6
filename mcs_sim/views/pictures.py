"""Drawing the pictures that a command saves, whatever Matplotlib's settings are."""

import os
import re
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

from mcs_sim.errors import tell
from mcs_sim.record.showing import Shown
from mcs_sim.views.forms.figures import figure_of
from mcs_sim.views.pages.api import describe
from mcs_sim.views.style import new_figure, render


def _matplotlib() -> Any:
    """We need no backend, but one that is not installed, as Jupyter's may be, stops the import."""
    backend = None if "matplotlib" in sys.modules else os.environ.pop("MPLBACKEND", None)
    try:
        import matplotlib
    finally:
        if backend is not None:
            os.environ["MPLBACKEND"] = backend
    if backend:
        with suppress(ValueError):
            matplotlib.rcParams["backend"] = backend
    return matplotlib


@contextmanager
def workable_settings() -> Iterator[None]:
    """The user's own, or else the defaults. LaTeX is never used, as it would obey users' text."""
    matplotlib = _matplotlib()
    with matplotlib.rc_context({"text.usetex": False}):
        try:
            trial = new_figure(1, 1)
            trial.text(0, 0, "1")
            render(trial)
        except Exception as error:
            tell(f"Matplotlib's settings do not work ({error}), so plots have its defaults.")
            matplotlib.rcdefaults()
        yield


def pictures_of(result: Shown) -> Iterator[tuple[str, bytes]]:
    """The files of the pictures that a result's description lists."""
    return pictures(figures_of(result))


def figures_of(result: Shown) -> Iterator[tuple[str, Any]]:
    for picture in describe(result).pictures:
        yield re.sub(r"[^\w-]", "_", picture.name)[:100], figure_of(picture)


def pictures(
    figures: Iterable[tuple[str, Any]], kinds: Sequence[str] = ("png", "pdf")
) -> Iterator[tuple[str, bytes]]:
    """The files NAME.png and NAME.pdf. Give a generator, so that the plots are made in here too."""
    drawn = []
    try:
        with workable_settings():
            for name, figure in figures:
                for kind in kinds:
                    drawn.append((f"{name}.{kind}", render(figure, kind)))
                    figure.set_layout_engine("none")  # laying out is most of the work, and is done
    except Exception as error:
        tell(f"The numbers are saved, but a plot could not be drawn: {error!r}")
    yield from drawn
