"""The engine of knots: lines under any constraint, on one column and the Gaussian loss."""

from gfpop.engines.knots.solver import Graph
from gfpop.engines.seam import Engine, Source
from gfpop.model.several import has_tied_lines
from gfpop.model.spec import Model
from gfpop.model.tables import Tables, plain_tables


class Knots(Engine[Graph]):
    def refusal(self, model: Model, source: Source | None) -> str | None:
        is_one_column = source is None or source.width == 1
        return None if is_one_column and has_tied_lines(model) else "it ties lines in one column"

    def compile(self, model: Model, rows: int | None, max_lengths: bool) -> Tables:
        return plain_tables(model)

    def load(self, tables: Tables) -> Graph:
        return Graph(tables)
