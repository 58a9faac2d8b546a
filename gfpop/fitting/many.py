"""Fitting many series side by side."""

from collections.abc import Hashable, Iterable, Mapping
from concurrent.futures import Executor, Future
from typing import Any, overload

from numpy.typing import ArrayLike

from gfpop.base.effort import Effort, cancellable_pool, usable_cores, wait_for
from gfpop.errors import DataError, InfeasibleError, shorten
from gfpop.fitting.functions import fit
from gfpop.fitting.groups import Fits, Groups, is_group_by
from gfpop.fitting.options import ROW_OPTIONS, check_keywords, model_of, spelled_out
from gfpop.model.costs import Cost
from gfpop.model.loading import ModelLike
from gfpop.penalty.choice import PenaltyLike, as_penalty
from gfpop.result.fit import Fit


@overload
def fit_many(
    series: Mapping[Any, ArrayLike],
    model: ModelLike = ...,
    penalty: PenaltyLike = ...,
    *,
    executor: Executor | None = ...,
    **options: Any,
) -> Fits: ...
@overload
def fit_many(
    series: Iterable[ArrayLike],
    model: ModelLike = ...,
    penalty: PenaltyLike = ...,
    *,
    executor: Executor | None = ...,
    **options: Any,
) -> list[Fit]: ...
@spelled_out
def fit_many(
    series: Iterable[ArrayLike],
    model: ModelLike = "general",
    penalty: PenaltyLike = "auto",
    *,
    executor: Executor | None = None,
    **options: Any,
) -> list[Fit] | Fits:
    """One Fit for each series, in order. A keyword about rows, such as `weights`, has an entry for
    each series.

    For a mapping or a pandas group-by it returns a mapping, with `to_frame()` and `assess()`. A
    series that cannot be fitted is then listed in its `errors`, and the others go on. Beside a
    group-by, a keyword about rows may be a column of the whole table, or its name.

    The fits run on `executor`, or else on `threads` threads, by default one a core. `progress` is
    called with the series done and the series in all.

    >>> [len(fit) for fit in fit_many([[0, 0, 0], [0, 9, 9]], "free", penalty=1.0)]
    [1, 2]
    >>> fit_many({"calm": [0, 0, 0], "step": [0, 9, 9]}, "free", penalty=1.0)
    Fits: 2 series, 1 with a change
    """
    check_keywords(options, model)
    model, penalty = model_of(model, options), as_penalty(penalty)
    effort = Effort(options.get("threads"), options.get("progress"))
    by_row = {key: options[key] for key in ROW_OPTIONS if options.get(key) is not None}
    is_keyed = isinstance(series, Mapping) or is_group_by(series)
    groups = Groups.of(series, by_row) if is_keyed else _numbered(list(series), by_row)

    def run_on(pool: Executor, **shared: Any) -> list[Fit] | Fits:
        shared |= {key: options.get(key) for key in ("scales", "refine_knots")}
        shared |= {"loss": options["loss"]} if isinstance(options.get("loss"), Cost) else {}
        futures = {
            key: pool.submit(fit, y, model, penalty, threads=1, **shared, **groups.options[key])
            for key, y in groups.series.items()
        }
        fits, errors = _gather(futures, effort, goes_on=is_keyed)
        return Fits(fits, errors, groups) if is_keyed else list(fits.values())

    if executor is not None:
        return run_on(executor)
    with cancellable_pool(effort.threads or usable_cores()) as (pool, stop_if_cancelled):
        return run_on(pool, progress=stop_if_cancelled)


def _numbered(series: list[Any], options: Mapping[str, Any]) -> Groups:
    listed = {key: list(entries) for key, entries in options.items()}
    for key, entries in listed.items():
        if len(entries) != len(series):
            raise DataError(f"there are {len(series)} series but {len(entries)} sets of {key}")
    return Groups.of(dict(enumerate(series)), listed)


def _gather(
    futures: dict[Hashable, Future[Fit]], effort: Effort, goes_on: bool
) -> tuple[dict[Hashable, Fit], dict[Hashable, str]]:
    """It raises at the first error, or if it `goes_on`, only when every series has failed."""
    fits, errors, first = {}, {}, None
    try:
        for done, (key, future) in enumerate(futures.items(), 1):
            wait_for([future])
            try:
                fits[key] = future.result()
            except (DataError, InfeasibleError) as error:
                kind = DataError if isinstance(error, DataError) else InfeasibleError
                errors[key], first = str(error), first or kind(f"series {shorten(key)}: {error}")
                if not goes_on or len(errors) == len(futures):
                    raise first from None
            effort.report(done, len(futures))
    finally:
        for future in futures.values():
            future.cancel()
    return fits, errors
