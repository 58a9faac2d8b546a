"""Plain sentences on where the data contradict the model, each with a cure that the fit can take.

The tests behind them are in gfpop/noise/checks.py.
"""

import math
from collections.abc import Callable, Iterator
from itertools import islice

import numpy as np

from gfpop.errors import ModelError, listing
from gfpop.model.costs import OfSegments
from gfpop.model.graph import has_outliers, is_curve, may_creep, summit_states
from gfpop.model.spec import Model
from gfpop.noise import checks
from gfpop.result.glimpse import Glimpse, Residuals
from gfpop.rows.measures import FEW
from gfpop.segments import Segments

_MOST_NOTES = 2  # later ones mostly follow from these


def notes_on(found: Segments, glimpse: Glimpse) -> Iterator[str]:
    rows = len(glimpse.spread.values)
    if found.width > rows == found.ends[-1]:
        yield (
            f"y has {rows} rows and {found.width} columns. Changes are sought from row to "
            "row, so if each series is a row, pass y.T."
        )
        return
    if glimpse.ignores_dates and found.numbers.get("slope", np.zeros(1)).any():
        yield (
            "The dates of the index are unevenly spaced and not in rising order, so the lines "
            "count rows. Sort the index, or pass x=y.index."
        )
    gap = max((edge.gap for edge in found.model.edges if edge.penalty != math.inf), default=0)
    if 0 < glimpse.extent < gap:
        yield (
            f"The graph asks for a change of {gap:g}, but the data span only "
            f"{glimpse.extent:.3g}. Set its gaps in the unit of your data, or from a measure of "
            "them, as in gap: 3 * noise."
        )
        return
    yield from islice(filter(None, _Notes(found, glimpse).each()), _MOST_NOTES)


def _is_valid(make: Callable[[], Model]) -> bool:
    try:
        make()
    except ModelError:
        return False
    return True


class _Notes:
    def __init__(self, found: Segments, glimpse: Glimpse) -> None:
        self._found, self._model, self._kind = found, found.model, found.model.loss.kind
        self._spread = self._windows = glimpse.spread.about(found)
        if glimpse.windows is not glimpse.spread:
            self._windows = glimpse.windows.about(found)
        self._are_runs = self._kind.is_count and glimpse.spread.weights is not None

    def each(self) -> Iterator[str | None]:
        model, kind = self._model, self._found.kind
        if isinstance(self._kind, OfSegments):
            if (rows := self._kind.fewest_rows) > len(self._spread.rows):
                yield f"The {self._kind.name} loss sees no change in fewer than {rows} rows."
            return
        if len(self._spread.rows) < 2 * checks.SIDE:
            return
        # A model with a penalty of its own, or a decay, does not mean to explain every row. Nor
        # is a row of coverage a row of noise.
        is_whole = model.penalty is None and "decay" not in kind and not self._are_runs
        may_recur = (
            is_whole
            and model.season is None
            and _is_valid(lambda: model.with_components(season="auto"))
        )
        waveform = None
        if may_recur and all(edge.constraint == "free" for edge in model.edges):
            yield (waveform := self._first(self._waveform, self._windows))
        if is_whole:
            yield self._first(self._missed_steps, self._spread)
        if len(self._found.numbers) == 1 and not self._found.levels and model.loss.tau is None:
            yield self._first(self._held_away, self._spread)
        if not is_whole:
            return
        yield self._first(self._stuck, self._spread)
        if not (has_outliers(model) or self._kind.is_robust or model.start or kind.is_regression):
            yield self._first(self._outliers, self._windows)
        if kind.is_constant:
            yield self._first(self._drift, self._spread)
        if may_recur and not waveform:
            yield self._first(self._season, self._windows)
        if self._kind.is_square and not self._found.levels:
            yield self._first(self._uneven, self._spread)
        if self._kind.folds_exposure and "link" in kind:
            yield self._first(self._overdispersed, self._spread)
        if self._found.width > 1 and "covariance" not in kind:
            yield self._correlation()

    def _first(self, test: Callable[[checks.Column], str | None], rows: Residuals) -> str | None:
        """Of the first column that has it."""
        for index in range(self._found.width):
            column = checks.Column.of(*rows, index)
            if len(column.rows) >= 2 * checks.SIDE and (note := test(column)):
                return f"Column {index + 1}. " * (self._found.width > 1) + note
        return None

    def _missed_steps(self, column: checks.Column) -> str | None:
        if len(rows := checks.abrupt_steps(column)) == 0:
            return None
        steps = "An abrupt step near row" if len(rows) == 1 else "Abrupt steps near rows"
        is_free = all(edge.constraint == "free" for edge in self._model.edges)
        return (
            f"{steps} {listing(rows, FEW)} {'is' if len(rows) == 1 else 'are'} "
            f"not in the fit. Lower the penalty{', if the graph allows them' * (not is_free)}."
        )

    def _held_away(self, column: checks.Column) -> str | None:
        if checks.share_held_away(column) <= 1 / 2:
            return None
        return (
            "The graph's bounds, gaps or decay hold most of the means away from the data. Check "
            "that they suit the unit and baseline of your data, or compare with the model free."
        )

    def _stuck(self, column: checks.Column) -> str | None:
        if (run := checks.stuck_run(column)) is None:
            return None
        return (
            f"The value stays at {column.values[run.start]:.6g} from about row "
            f"{column.rows[run.start]} to {column.rows[run.stop - 1]}, with no noise. If the "
            "sensor was stuck, mark those rows as missing."
        )

    def _outliers(self, column: checks.Column) -> str | None:
        if summit_states(self._model) or len(rows := checks.spikes(column)) == 0:
            return None
        subject = (
            "1 row lies far from its" if len(rows) == 1 else f"{len(rows)} rows lie far from their"
        )
        return (
            f"{subject} neighbours, from row {rows[0]} on. Such outliers make changes of their "
            'own, or hide others. Try outliers="auto".'
        )

    def _drift(self, column: checks.Column) -> str | None:
        model = self._model
        if is_curve(model):  # its steps follow a slope that it allows
            ways = {edge.constraint for edge in model.edges}
            against = ("down" in ways) - ("up" in ways)
            return (
                "The data drift against the direction that the graph allows, so the fit is level "
                "there. Try the opposite graph (isotonic or antitonic), unimodal, or free."
                if checks.share_in_slopes(column, against) > (0 if against else 1 / 2)
                else None
            )
        if (share := checks.share_in_slopes(column)) <= 1 / 2 and may_creep(model):
            return None
        cures = ["fit lines with trend"] * self._kind.takes_lines
        cures += ["joined ones with kinks"] * (
            bool(cures) and not self._kind.fits_spread and self._found.kind.is_one_mean
        )
        if model.drift is None and _is_valid(lambda: model.with_components(drift="auto")):
            cures.append('add drift="auto"')
        cure = f" {', or '.join(cures).capitalize()}." * bool(cures)
        if share > 0 or checks.slides_through_steps(column):
            steps = ", so the steps look like a drift" * bool(len(self._found.edges))
            return f"The data slope within the segments{steps}.{cure}"
        if (worth := checks.independent_rows(column)) >= FEW or model.drift is not None:
            return None
        return (
            f"The residuals have such strong autocorrelation that a segment is worth about "
            f"{max(worth, 1):.0f} independent rows: too few to tell a change from a drift.{cure}"
        )

    def _waveform(self, column: checks.Column) -> str | None:
        if not checks.is_waveform(column):
            return None
        seen = self._season(column) or "The data look like a waveform, which passes for noise."
        return f"{seen} To find where its shape changes, use the model pattern."

    def _season(self, column: checks.Column) -> str | None:
        if (period := checks.period_left(column)) is None:
            return None
        return f'A pattern recurs every {period:.3g} rows, and passes for noise. Add season="auto".'

    def _uneven(self, column: checks.Column) -> str | None:
        if (ratio := checks.ratio_of_spreads(column)) == 1:
            return None
        takes_it = _is_valid(lambda: self._model.with_loss("normal"))
        return (
            f"The noise is {ratio:.0f} times as large in some stretches as in others, and one "
            "penalty cannot suit both. " + ('Use loss="normal".' if takes_it else "Pass weights.")
        )

    def _overdispersed(self, column: checks.Column) -> str | None:
        if not checks.is_overdispersed(column):
            return None
        return 'The counts are overdispersed, which can make false changes. Use loss="negbin".'

    def _correlation(self) -> str | None:
        rows = self._spread
        if (change := checks.change_of_correlation(rows.values, rows.starts, rows.noise())) is None:
            return None
        takes_it = self._kind.has_sums and _is_valid(lambda: self._model.with_loss("multinormal"))
        return (
            f"The correlation of columns {change.first + 1} and {change.second + 1} goes from "
            f"{change.before:.2f} to {change.after:.2f} near row {rows.rows[change.at]}."
        ) + ' To fit that, use loss="multinormal".' * takes_it
