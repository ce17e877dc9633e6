"""The methods by which a study's result shows itself.

The one place where `record` calls on `views`, which is loaded only when a result is shown.
"""

from collections.abc import Sequence


class Shown:
    """A result that `views/pages/api.py` can describe."""

    def to_latex(self, metrics: Sequence[str] | None = None) -> str:
        """The result's tables as LaTeX, with means and their 95% intervals. They need booktabs.

        Args:
            metrics: The columns of a comparison or a sweep, if not the main ones and your own.
        """
        from mcs_sim.views.forms.latex import latex
        from mcs_sim.views.pages.api import describe

        return latex(describe(self), metrics)

    def _repr_html_(self) -> str:
        from mcs_sim.views.forms.notebook import html
        from mcs_sim.views.pages.api import describe

        return html(describe(self))
