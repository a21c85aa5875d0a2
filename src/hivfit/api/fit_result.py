"""A fit as a notebook has it: the stored results, with a summary, plots and a readable form."""

from dataclasses import dataclass
from functools import cached_property
from html import escape
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from hivfit.analyse.intervals import summarise
from hivfit.api.arguments import warn
from hivfit.common.errors import InputError
from hivfit.common.files import shown
from hivfit.observations.series import counted
from hivfit.report.sentences import VERDICTS
from hivfit.report.style import number, parameter_value
from hivfit.results import fit_result
from hivfit.results.earlier import POSTERIOR
from hivfit.results.estimates import estimate_draws

if TYPE_CHECKING:
    from hivfit.report.figure import Figure

MAX_SHOWN = 20  # rows of the summary
DIGITS = 5  # enough for a fitted date, such as 2004.3


@dataclass(frozen=True, repr=False)
class FitResult(fit_result.FitResult):
    """A fitted model. `fit_model` and `load_fit` return one.

    `summary()` has the estimates, `plot()` draws them, `table(name)` reads any result table, and `posterior()` gives
    the draws for ArviZ. `converged`, `verdict` and `warnings` say how far to trust it.
    """

    @property
    def name(self) -> str:
        """The name of its folder of results, by which `load_fit` opens it again."""
        return self.folder.name

    def summary(self) -> pd.DataFrame:
        """The estimates, indexed by parameter and then `R0`, with the `median` and the 95% `lower` and `upper`.

        Warns with a ModelWarning if the fit has not converged.
        """
        warn(self._faults)
        return self._summary.copy()

    def plot(self, what: str = "fit") -> "Figure":
        """Draw the fit.

        Args:
            what: "fit" for the curves with their data; "compartments", "residuals", "pairs", "chains" or "R0"; or the
                name of any output, such as "prevalence".

        Returns:
            A figure, which a notebook shows. Its `save(path)` writes PNG, SVG or PDF.
        """
        from hivfit.report.figure import figure_of

        return figure_of(self, what)

    @cached_property
    def _summary(self) -> pd.DataFrame:
        draws = estimate_draws(self._files.checked(POSTERIOR))
        table = pd.DataFrame(summarise(np.column_stack(list(draws.values()))), pd.Index(draws, name="parameter"))
        return table.astype(float)

    @property
    def _faults(self) -> list[str]:
        return [] if self.converged else [f"{self.name} has NOT CONVERGED: {'; '.join(self.diagnostics['faults'])}"]

    def _described(self) -> tuple[list[str], pd.DataFrame | None]:
        """The lines above the estimates, and the estimates to show. Showing a fit never raises an error."""
        try:
            rows = [row for block in self.model.observed if block.fitted for row in block.rows]
            state = f"{VERDICTS[self.verdict]}. Fitted to {counted(rows)}, and stored in {shown(self.folder)}."
            lines = [*(self._faults or ["Converged."]), state, *(f"Warning: {text}" for text in self.warnings)]
            table = self._summary
        except InputError as error:
            return [f"Its results cannot be read: {error}"], None
        if len(table) > MAX_SHOWN:
            lines.append(f"`summary()` has all {len(table)} estimates.")
            table = pd.concat([table[: MAX_SHOWN - 1], table[-1:]])
        return lines, table.apply(self._written, axis=1).rename_axis(None)

    def _written(self, estimate: pd.Series) -> pd.Series:
        quantity = self.model.quantities.get(str(estimate.name).partition("[")[0])
        if quantity is None:  # such as R0
            return estimate.map(lambda value: number(value, DIGITS))
        return estimate.map(lambda value: parameter_value(value, DIGITS, self.model, quantity))

    def __repr__(self) -> str:
        lines, table = self._described()
        estimates = [] if table is None else [table.to_string()]
        return "\n".join([f"Fit of {self.title}", *lines, *estimates])

    def _repr_html_(self) -> str:
        lines, table = self._described()
        parts = [f"<p><strong>Fit of {escape(self.title)}</strong><br>{'<br>'.join(map(escape, lines))}</p>"]
        parts += [] if table is None else [table.to_html(escape=True)]
        # Without these classes, a notebook would typeset the text between two dollar signs.
        return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'
