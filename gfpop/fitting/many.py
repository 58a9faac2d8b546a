"""Fitting many series side by side."""

from collections.abc import Iterable
from concurrent.futures import Executor, Future
from typing import Any

from numpy.typing import ArrayLike

from gfpop.base.effort import Effort, cancellable_pool, usable_cores, wait_for
from gfpop.errors import DataError, InfeasibleError
from gfpop.fitting.functions import fit
from gfpop.fitting.options import ROW_OPTIONS, check_keywords, model_of, spelled_out
from gfpop.fitting.penalty.choice import PenaltyLike, as_penalty
from gfpop.model.costs import Cost
from gfpop.model.loading import ModelLike
from gfpop.result.fit import Fit


@spelled_out
def fit_many(
    series: Iterable[ArrayLike],
    model: ModelLike = "general",
    penalty: PenaltyLike = "auto",
    *,
    executor: Executor | None = None,
    **options: Any,
) -> list[Fit]:
    """One Fit for each series, in order. A keyword about rows, such as `weights`, has an entry for
    each series.

    The fits run on `executor`, or else on `threads` threads, by default one a core. `progress` is
    called with the series done and the series in all.

    >>> [len(fit) for fit in fit_many([[0, 0, 0], [0, 9, 9]], "free", penalty=1.0)]
    [1, 2]
    """
    check_keywords(options, model)
    model, penalty = model_of(model, options), as_penalty(penalty)
    effort, values = Effort(options.get("threads"), options.get("progress")), list(series)
    by_series = {key: list(options[key]) for key in ROW_OPTIONS if options.get(key) is not None}
    for key, entries in by_series.items():
        if len(entries) != len(values):
            raise DataError(f"there are {len(values)} series but {len(entries)} sets of {key}")

    def run_on(pool: Executor, **shared: Any) -> list[Fit]:
        own = ({key: entries[i] for key, entries in by_series.items()} for i in range(len(values)))
        shared |= {key: options.get(key) for key in ("scales", "refine_knots")}
        shared |= {"loss": options["loss"]} if isinstance(options.get("loss"), Cost) else {}
        futures = [
            pool.submit(fit, y, model, penalty, threads=1, **shared, **rows)
            for y, rows in zip(values, own, strict=True)
        ]
        return _gather(futures, effort)

    if executor is not None:
        return run_on(executor)
    with cancellable_pool(effort.threads or usable_cores()) as (pool, stop_if_cancelled):
        return run_on(pool, progress=stop_if_cancelled)


def _gather(futures: list[Future[Fit]], effort: Effort) -> list[Fit]:
    fits: list[Fit] = []
    try:
        for future in futures:
            wait_for([future])
            try:
                fits.append(future.result())
            except (DataError, InfeasibleError) as error:
                kind = DataError if isinstance(error, DataError) else InfeasibleError
                raise kind(f"series {len(fits)}: {error}") from None
            effort.report(len(fits), len(futures))
    finally:
        for future in futures[len(fits) :]:
            future.cancel()
    return fits
