"""A finished benchmark: its cells, tables and statistics."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from gc_plugins.errors import InputError
from gc_plugins.evaluation.benchmarks.cells import Cell
from gc_plugins.evaluation.benchmarks.signed_rank import SignedRank
from gc_plugins.evaluation.metrics import SCORES
from gc_plugins.evaluation.simulators.simulation import one_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

ROW = ["problem", "steps"]
ROPE = 0.01
_LABELS = ["problem", "family", "steps", "method", "seed"]


@dataclass(frozen=True, eq=False, repr=False)
class Benchmark:
    """The finished cells of a benchmark.

    Attributes
    ----------
    cells : pandas.DataFrame
        One row per problem, length, method and seed, with its scores, ``seconds`` and ``error``.
        A failed run has no scores and is left out of every mean.
    """

    cells: pd.DataFrame

    def table(self, score: str = "f1", *, statistic: str = "mean", by: str = "problem") -> Any:
        """Tabulate one score, with a column per method.

        Parameters
        ----------
        score : str, default "f1"
            A score's name, or ``"seconds"``.
        statistic : {"mean", "median", "std", "count"}, default "mean"
            How seeds are summarised; ``"count"`` gives their number.
        by : {"problem", "family"}, default "problem"
            A family's figure is the mean of its problems' figures.

        Returns
        -------
        pandas.DataFrame
            Indexed by problem and steps, or by family.
        """
        one_of("score", score, tuple(self.cells.columns[len(_LABELS) : -1]))
        one_of("statistic", statistic, ("mean", "median", "std", "count"))
        one_of("by", by, ("problem", "family"))
        values = self.cells[score].where(self.cells["error"] == "")
        keys = [self.cells[name] for name in ("family", *ROW, "method")]
        figures = values.groupby(keys, sort=False).agg(statistic)
        rows = self.cells[["family", *ROW]].drop_duplicates()
        table = figures.unstack("method").reindex(
            index=pd.MultiIndex.from_frame(rows), columns=self.cells["method"].unique()
        )
        if statistic == "count":
            table = table.fillna(0).astype(int)
        if by == "family":
            return table.groupby("family", sort=False).mean()
        return table.droplevel("family")

    def signed_rank(
        self, first: str, second: str, *, score: str = "f1", rope: float = ROPE
    ) -> SignedRank:
        """Compare two methods by the Bayesian signed-rank test on each problem's median.

        Parameters
        ----------
        first, second : str
            Columns of `table`.
        score : str, default "f1"
            The score to compare.
        rope : float, default 0.01
            Differences smaller than this count as practically equivalent.
        """
        from baycomp import SignedRankTest

        medians = self.table(score, statistic="median")
        for method in (first, second):
            one_of("A method", method, tuple(medians.columns))
        if not 0 < rope < np.inf:
            raise InputError(f"rope must be a positive number; got {rope!r}.")
        x, y = medians[[first, second]].dropna().to_numpy(dtype=float).T
        if len(x) < 2:
            raise InputError(
                f"The signed-rank test needs at least two problems with a {score} for both "
                f"{first} and {second}; there are {len(x)}."
            )
        posterior = SignedRankTest(x, y, rope, nsamples=20_000, random_state=0)
        higher, equivalent, lower = map(float, posterior.probs())
        return SignedRank(higher, equivalent, lower, len(x), posterior.sample)

    def plot(self, path: str | os.PathLike[str] | None = None, *, score: str = "f1") -> "Figure":
        """Draw box plots of a score over the seeds, a panel per problem; save to `path`."""
        from gc_plugins.evaluation.benchmarks.figures import box_plots

        one_of("score", score, tuple(self.cells.columns[len(_LABELS) : -1]))
        return box_plots(self.cells[self.cells["error"] == ""], score, path)

    def plot_signed_rank(
        self,
        first: str,
        second: str,
        path: str | os.PathLike[str] | None = None,
        *,
        score: str = "f1",
        rope: float = ROPE,
    ) -> "Figure":
        """Draw the posterior of `signed_rank` on the probability simplex; save to `path`."""
        from gc_plugins.evaluation.benchmarks.figures import simplex_plots

        test = self.signed_rank(first, second, score=score, rope=rope)
        return simplex_plots([(first, second, test)], path)

    def __repr__(self) -> str:
        if self.cells.empty:
            return "Benchmark with no finished cells"
        failed = int((self.cells["error"] != "").sum())
        table = self.table().to_string(float_format="{:.3f}".format, na_rep="-")
        return f"Benchmark of {len(self.cells)} cells ({failed} failed), mean F1:\n{table}"


def collect(cells: Sequence[Cell]) -> Benchmark:
    """Put cells in a table, in the order given."""
    scores = list(dict.fromkeys([*SCORES, *(name for cell in cells for name in cell.scores)]))
    rows = [{**vars(cell), **cell.scores} for cell in cells]
    frame = pd.DataFrame(rows, columns=[*_LABELS, *scores, "seconds", "error"])
    return Benchmark(frame.astype(dict.fromkeys((*scores, "seconds"), float)))
