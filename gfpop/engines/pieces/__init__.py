"""The engine of pieces: graph-constrained functional pruning (GFPOP).

It fits one parameter a segment, under any constraint. The source is Hocking, Rigaill, Fearnhead and
Bourque, "A log-linear time algorithm for constrained changepoint detection".
"""

from gfpop.base.arrays import Ints
from gfpop.engines.pieces import routes
from gfpop.engines.pieces.solver import Graph, Task
from gfpop.engines.seam import ByCount, Each, Engine, Solution
from gfpop.model.several import has_robust_loss, obstacle
from gfpop.model.spec import Model
from gfpop.model.tables import Counting, Tables, build_tables
from gfpop.rows.series import Series
from gfpop.rows.smoothness import steady_share

_FEWEST_SMOOTH_ROWS, _MOST_PIECES = 4096, 100  # with more of these, a row costs less among starts
_STRIDES = (1, 16)  # the second sees through a little noise or rounding


class Pieces(Engine[Graph]):
    takes = frozenset({"decay"})

    def is_slow(self, model: Model, series: Series) -> bool:
        """Smooth monotone data defeat functional pruning: m such rows have segments of about m **
        (2/3) rows, and the cost function keeps a piece for each row of a segment."""
        if series.size < _FEWEST_SMOOTH_ROWS or has_robust_loss(model) or obstacle(model, "", ""):
            return False
        return any(
            steady_share(series, stride) ** (5 / 3) * pieces > _MOST_PIECES
            for stride in _STRIDES
            if (pieces := series.size ** (2 / 3) / stride) > _MOST_PIECES
        )

    def faster_way(self, model: Model) -> str:
        if has_robust_loss(model):
            return (
                "a robust loss keeps a piece for each row of a long segment. The gaussian loss "
                'with outliers="auto" is far faster'
            )
        if any(edge.max_gap is not None for edge in model.edges):
            return "max_gap binds nearly everywhere. Widen it, or give the states a min and a max"
        return (
            "on smooth data, or data unlike its shape, this graph keeps very many pieces. Fit the "
            "means of every few rows (--bin on a track), or use free, trend or isotonic"
        )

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

    def solve_each(self, task: Task, cuts: Ints, penalty: float) -> Each | None:
        if not routes.suits_one_call(task):
            return None
        return Each(*task.plan.graph.fit_each(*task.series.chunk(0, cuts[-1]), cuts, penalty))
