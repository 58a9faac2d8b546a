"""The engine of knots: lines under any constraint, on one column and the Gaussian loss.

It is functional pruning for changes of slope, as in CPOP (Maidstone, Fearnhead and Letchford 2017,
arXiv:1701.01672).
"""

from gfpop.engines.knots.solver import Graph
from gfpop.engines.seam import Engine, Source
from gfpop.model.several import has_tied_lines
from gfpop.model.spec import Model
from gfpop.model.tables import Tables, plain_tables


class Knots(Engine[Graph]):
    takes = frozenset({"line", "scales"})

    def refusal(self, model: Model, source: Source | None) -> str | None:
        return super().refusal(model, source) if has_tied_lines(model) else ""

    def compile(self, model: Model, rows: int | None, max_lengths: bool) -> Tables:
        return plain_tables(model)

    def faster_way(self, model: Model) -> str:
        return (
            "its knots are uncertain by many rows. Pass every tenth row as allowed=, lower the "
            "penalty, or use trend"
        )

    def load(self, tables: Tables) -> Graph:
        return Graph(tables)
