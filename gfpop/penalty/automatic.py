"""The penalty "auto". docs/penalty-methods.md has the method."""

from numpy.typing import ArrayLike

from gfpop import engines
from gfpop.model.graph import counts_rows, has_components, has_levels
from gfpop.model.loading import as_model, free_changes
from gfpop.model.spec import LossLike, Model
from gfpop.noise.scales import measure_scales
from gfpop.penalty import coverage
from gfpop.penalty.probes import default_under
from gfpop.penalty.trials import Choice, Trials
from gfpop.problems.problem import Problem
from gfpop.rows.sample import Sample
from gfpop.rows.series import Series


def automatic(problem: Problem) -> tuple[Problem, float]:
    """The problem with what the default adds to it, such as scales, and the penalty."""
    cost = problem.series.cost
    if problem.model.assay is not None and problem.model.penalty is None:
        return default_under(problem, problem.model.assay)
    if problem.series.width > 1 and not problem.has_scales and cost is None:
        problem = problem.restated(measure_scales(problem.series, problem.model.loss))
    if problem.model.penalty is not None:
        return problem, float(problem.model.penalty)
    if cost is not None:
        return problem, cost.default_penalty()
    if problem.levels is not None:
        given = problem.levels.penalty
        return problem, automatic(problem.without_levels())[1] if given is None else given
    engines.require_method(problem.model, problem.series)
    choice = problem.sample.remember(("penalty", problem.model), lambda: _choose(problem))
    return choice.applied_to(problem), choice.penalty


def settle(model: Model, sample: Sample, with_penalty: bool) -> tuple[Model, float | None]:
    """What every chromosome would get from this sample of their genome."""
    if (
        has_components(model)
        or model.assay is not None
        or has_levels(model)
        or model.loss.kind.is_of_segments
        or (valid := sample.within(*model.loss.kind.data)) is None
    ):
        return model, None
    problem = Problem(Series(valid.values, valid.weights), model, whole=sample)
    problem, penalty = automatic(problem) if with_penalty else (problem, None)
    return problem.model, penalty


def _has_runs(problem: Problem) -> bool:
    """Whether a row stands for as many equal counts as it weighs."""
    series, is_count = problem.series, problem.model.loss.kind.is_count
    return is_count and not series.has_exposure and series.width == 1 and "link" not in problem.kind


def _choose(problem: Problem) -> Choice:
    if _has_runs(problem):
        penalty = coverage.penalty_of(problem.sample, problem.model.loss, problem.effort.threads)
        if penalty is not None:
            return Choice(penalty)
    return _trials_of(problem).choose()


def _trials_of(problem: Problem) -> Trials:
    sample, series = problem.sample, problem.series
    if problem.is_part:
        series = Series(sample.values, sample.weights)
    if not _has_runs(problem) or counts_rows(problem.model):
        return Trials(problem, series, sample.rows / series.size if problem.is_part else 1.0)
    scale = 1.0 if series.scales is None else float(series.scales[0])
    values, widths = coverage.as_cells(sample)
    return Trials(problem, Series(values * scale, widths), sample.rows / len(sample.values))


def estimate_noise(
    y: ArrayLike, *, weights: ArrayLike | None = None, loss: LossLike = "gaussian"
) -> float:
    """The size of the noise, allowing for changes, outliers and autocorrelation.

    Under the Gaussian and robust losses, it is the standard deviation that independent rows of
    weight 1 would need to wander as much. Under the others, it is the dispersion: the variance as
    a multiple of what the loss expects. `Fit.noise` says more.

    >>> import numpy as np
    >>> round(estimate_noise(np.random.default_rng(0).normal(5, 2, size=10_000)), 1)
    2.0
    """
    given_loss = as_model("free", loss).loss
    model = as_model("free") if given_loss.kind.fits_spread else free_changes(given_loss)
    kind = model.loss.kind
    problem = Problem(
        Series(y, weights), model.with_outliers("auto") if kind.is_distance else model
    )
    if kind.is_count and (fragment := coverage.fragment_of(*coverage.as_runs(problem.sample))):
        return fragment.mass * coverage.per_poisson(problem.sample, model.loss)
    return kind.noise_of(_trials_of(problem).noise().long_run_variance)
