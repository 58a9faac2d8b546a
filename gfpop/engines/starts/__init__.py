"""The engine of starts: free edges alone, for segments of several numbers."""

from gfpop.engines.seam import Engine, Source
from gfpop.engines.starts.solver import Graph
from gfpop.model.several import further_number, has_tied_lines, obstacle
from gfpop.model.spec import Model
from gfpop.model.tables import Tables, plain_tables


class Starts(Engine[Graph]):
    rereads = True

    def refusal(self, model: Model, source: Source | None) -> str | None:
        if source is not None and source.scales is not None and not model.loss.kind.takes_scales:
            return f"the {model.loss.name} loss takes no scales, since its values have no unit"
        if further_number(model) and not has_tied_lines(model):  # the model has checked itself
            return None
        if source is not None and source.width > 1:
            fault = obstacle(model, "several columns", "fit each column alone with fit_many")
        else:
            fault = obstacle(model, "scales", "divide y yourself")
        return None if fault is None else str(fault)

    def compile(self, model: Model, rows: int | None, max_lengths: bool) -> Tables:
        return plain_tables(model)

    def load(self, tables: Tables) -> Graph:
        return Graph(tables)
