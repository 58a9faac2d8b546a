"""The engine of pieces: functional pruning, for one number a segment under any constraint."""

from gfpop.engines.pieces import routes
from gfpop.engines.pieces.solver import Graph, Task
from gfpop.engines.seam import ByCount, Engine, Solution, Source
from gfpop.model.several import further_number
from gfpop.model.spec import Model
from gfpop.model.tables import Counting, Tables, build_tables


class Pieces(Engine[Graph]):
    def refusal(self, model: Model, source: Source | None) -> str | None:
        is_plain = source is None or (source.width == 1 and source.scales is None)
        return None if is_plain and not further_number(model) else "it fits one mean a segment"

    def compile(self, model: Model, rows: int | None, max_lengths: bool) -> Tables:
        return build_tables(model, rows, max_lengths)

    def load(self, tables: Tables) -> Graph:
        return Graph(tables)

    def shortcut(self, task: Task, penalty: float) -> Solution | None:
        for route in routes.ROUTES:
            if route.applies(task, penalty) and (found := route.solve(task, penalty)) is not None:
                return found
        return None

    def counting_shortcut(self, task: Task, layers: int, counting: Counting) -> ByCount | None:
        call = task, layers, counting
        for route in routes.COUNTING_ROUTES:
            if route.applies(*call) and (found := route.solve(*call)) is not None:
                return found
        return None
