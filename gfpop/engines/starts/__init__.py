"""The engine of starts: optimal partitioning with PELT's pruning, over free edges alone.

It fits segments of several parameters, whose loss follows from running sums.
"""

from gfpop.base.native import lib
from gfpop.engines.free_edges import obstacle_in_rows
from gfpop.engines.seam import Engine, Source
from gfpop.engines.starts.solver import Graph
from gfpop.model.kinds import kind_of
from gfpop.model.several import has_robust_loss
from gfpop.model.spec import Model
from gfpop.model.tables import Tables, plain_tables


def _beyond_limits(model: Model, source: Source | None) -> str | None:
    """Those of is_modest in csrc/starts/layout.c."""
    if not (kind := kind_of(model, source)).is_regression:
        return None
    (columns, _, covariates), is_joint = kind.shape, "covariance" in kind
    terms = (1 + max(state.ar for state in model.states)) * (1 + covariates)
    variables, bands = (terms + columns, 1) if is_joint else (terms + 1, columns)
    if variables > lib.GFPOP_MOST_VARIABLES:
        return (
            f"a segment would relate {variables:,} terms, lags and columns; the limit is "
            f"{lib.GFPOP_MOST_VARIABLES}. Use fewer, or adjust_for"
        )
    if bands * variables**2 > lib.GFPOP_MOST_PRODUCTS:
        return f"{columns:,} columns of {terms} terms each are too many; fit them in groups"
    return None


class Starts(Engine[Graph]):
    rereads = True
    takes = frozenset(
        {"line", "variance", "covariance", "covariates", "autoregression", "columns", "scales"}
    )

    def refusal(self, model: Model, source: Source | None) -> str | None:
        if reason := obstacle_in_rows(model, source) or _beyond_limits(model, source):
            return reason
        return "" if has_robust_loss(model) else super().refusal(model, source)

    def compile(self, model: Model, rows: int | None, max_lengths: bool) -> Tables:
        return plain_tables(model)

    def load(self, tables: Tables) -> Graph:
        return Graph(tables)
