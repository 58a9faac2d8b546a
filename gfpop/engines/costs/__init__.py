"""The engine of costs: optimal partitioning with PELT's pruning, over free edges alone.

It needs only the minimum loss of each segment, and so takes losses with no closed form.
"""

from gfpop.base.native import lib
from gfpop.engines.costs.solver import Graph
from gfpop.engines.free_edges import obstacle_in_rows
from gfpop.engines.seam import Engine, Source, lacks_sums
from gfpop.model.spec import Model
from gfpop.model.tables import Tables, plain_tables

_MOST_COVARIATES = lib.GFPOP_MOST_TERMS - 2


class Costs(Engine[Graph]):
    rereads = takes_any_cost = True
    takes = frozenset({"line", "covariates", "link", "columns", "scales"})

    def refusal(self, model: Model, source: Source | None) -> str | None:
        if not lacks_sums(model, source):
            return ""
        if source is not None and source.terms > _MOST_COVARIATES:
            return (
                f"the {model.loss.name} loss takes at most {_MOST_COVARIATES} terms of covariates, "
                f"not {source.terms:,}. Use fewer, or adjust_for"
            )
        return obstacle_in_rows(model, source) or super().refusal(model, source)

    def compile(self, model: Model, rows: int | None, max_lengths: bool) -> Tables:
        return plain_tables(model)

    def faster_way(self, model: Model) -> str | None:
        if model.loss.kind.is_of_segments:
            return None
        return (
            "its changes are uncertain by many rows, and this loss has no closed form. Pass every "
            "tenth row as allowed=, or use the gaussian loss"
        )

    def load(self, tables: Tables) -> Graph:
        return Graph(tables)
