"""The one way from a user's rows to a Problem. A keyword of every fit is declared and read here."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any, Literal, TypedDict, TypeVar

from numpy.typing import ArrayLike

from gfpop.base.effort import DEFAULT_EFFORT, Effort, Progress
from gfpop.errors import KeywordError, shorten
from gfpop.model.costs import Cost
from gfpop.model.loading import ModelLike, as_model, with_components, with_outliers
from gfpop.model.spec import LossLike, Model
from gfpop.problems.problem import Problem
from gfpop.problems.refining import require_knots
from gfpop.rows.sample import Sample
from gfpop.rows.table import series_of

Function = TypeVar("Function", bound=Callable[..., Any])


class Options(TypedDict, total=False):
    """The keywords of every fitting function.

    Attributes:
        weights: One for each row, or for each cell of several columns; 0 marks a missing one.
        exposure: Under poisson or negbin, each row's time, population or depth. A row's mean is
            then its exposure times the fitted rate. With several columns, one a row or one a cell.
        allowed: The rows at which a later segment may begin: their numbers or dates, or a mask.
        x: Each row's position: numbers or dates, in any order. The rows are sorted by it, and equal
            positions are never separated.
        covariates: Rows by terms, or a data frame. Each segment has its own coefficient for each,
            beside its mean or line. Text and categories become indicators.
        adjust_for: As `covariates`, with coefficients that all segments share, on any graph.
        scales: What each column is divided by before its loss is taken, or "auto" to measure that.
            By default 1 under a numeric penalty, and measured under "auto".
        loss: Replaces the model's loss. It may be a Cost.
        season: The period of a profile that all segments share: a number of rows, a duration such
            as "7D", or "auto". `{"period": 7, "shared": False}` gives each segment its own. A list
            gives several.
        drift: The rows over which a baseline that they share bends, or "auto".
        outliers: Replaces the model's: "auto", "none", or a threshold in deviations.
        refine_knots: After the fit, the knots of joined lines may move to between the rows.
        threads: The most to use. By default, a long series uses every core that it may.
        progress: Called with the rows done and the rows in all. If it raises, the fit stops.
    """

    weights: ArrayLike | None
    exposure: ArrayLike | None
    allowed: ArrayLike | None
    x: ArrayLike | None
    covariates: Any
    adjust_for: Any
    scales: ArrayLike | Literal["auto"] | None
    loss: LossLike | Cost | None
    season: Any
    drift: float | Literal["auto"] | None
    outliers: float | Literal["auto", "none"] | None
    refine_knots: bool | None
    threads: int | None
    progress: Progress | None


# Those that describe the rows, which Series takes. `fit_many` has an entry for each series.
ROW_OPTIONS = ("weights", "exposure", "allowed", "x", "covariates", "adjust_for")


def pose(
    y: ArrayLike,
    model: ModelLike,
    options: Mapping[str, Any],
    whole: Sample | None = None,
    names: tuple[str, ...] | None = None,
) -> Problem:
    if not options:  # the steps below would be a tenth of a small fit
        return Problem(series_of(y), as_model(model), whole=whole)
    check_keywords(options, model)
    threads, progress = options.get("threads"), options.get("progress")
    effort = DEFAULT_EFFORT if threads is progress is None else Effort(threads, progress)
    model = model_of(model, options)
    series = series_of(y, *map(options.get, ROW_OPTIONS))
    series.names = names or series.names
    if refines_knots := bool(options.get("refine_knots")):
        require_knots(model)
    cost = loss if isinstance(loss := options.get("loss"), Cost) else None
    problem = Problem(series, model, effort, whole, options.get("scales"), cost)
    problem.refines_knots = refines_knots
    return problem


def model_of(model: ModelLike, options: Mapping[str, Any]) -> Model:
    """With the keywords that replace its own keys."""
    model = as_model(model, options.get("loss"))
    if (outliers := options.get("outliers")) is not None:
        is_plain = isinstance(outliers, float | str)
        model = with_outliers(model, outliers) if is_plain else model.with_outliers(outliers)
    season, drift = options.get("season"), options.get("drift")
    if season is None and drift is None:
        return model
    settings = model.season if season is None else season, model.drift if drift is None else drift
    if all(isinstance(setting, float | int | str | None) for setting in settings):
        return with_components(model, *settings)
    return model.with_components(season=settings[0], drift=settings[1])


def check_keywords(options: Mapping[str, Any], model: ModelLike) -> None:
    for key in options:
        if key not in Options.__optional_keys__:
            if key in as_model(model).parameters:
                name = repr(model) if isinstance(model, str) else "..."
                raise KeywordError(
                    f"{key} is a parameter of the model, not of the fit; "
                    f"pass gfpop.load({name}, {key}={shorten(options[key])}) as the model"
                )
            raise TypeError(f"got an unexpected keyword argument {key!r}")


def spelled_out(function: Function) -> Function:
    """Lists the keywords in place of `**options`, for `help` and for completion."""
    signature = inspect.signature(function)
    *named, _ = signature.parameters.values()
    shared = [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None)
        for name in Options.__annotations__
        if name not in signature.parameters
    ]
    function.__signature__ = signature.replace(parameters=named + shared)  # type: ignore[attr-defined]
    return function
