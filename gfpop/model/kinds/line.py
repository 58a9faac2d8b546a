"""A mean that is straight in the row's number, or in x."""

from gfpop.base.arrays import Floats
from gfpop.model.graph import StateGraph, has_lines
from gfpop.model.kinds.trait import Drawing, Number, Points, Shape, Trait
from gfpop.model.parts import State
from gfpop.rows.positions import distances


class Line(Trait):
    name, moves_mean = "line", True
    numbers = (Number("slope", "slopes", version=3, otherwise=0.0),)

    def is_in(self, model: StateGraph, shape: Shape) -> bool:
        return has_lines(model)

    def parameters(self, state: State, shape: Shape) -> int:
        return shape.columns * state.is_line

    def predict(self, means: Floats, at: Points) -> Floats:
        if "slope" not in at.path.numbers:  # no path can use a line
            return means
        places, firsts = at.places, at.path.starts[at.segments]
        if at.path.positions is None:
            runs = distances(at.rows if places is None else places, firsts)
        else:
            x = at.path.positions.places
            runs = at.path.positions.runs(x[at.rows] if places is None else places, x[firsts])
        means += (at.number("slope").T * runs).T
        return means

    def draw(self, drawing: Drawing) -> dict[str, Floats]:
        return {"slope": drawing.slopes}
