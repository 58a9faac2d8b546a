"""The link of a generalised linear model: lines and covariates act on the log or logit mean."""

from gfpop.base.arrays import Floats
from gfpop.model.graph import StateGraph, has_lines
from gfpop.model.kinds.trait import Number, Points, Shape, Trait


class Link(Trait):
    """Its number is the first mean on that axis: a mean that rounds to 0 or 1 cannot give it."""

    name = "link"
    numbers = (Number("link", "links", version=4),)

    def is_in(self, model: StateGraph, shape: Shape) -> bool:
        return model.loss.kind.has_link and (has_lines(model) or shape.terms > 0)

    def origins(self, means: Floats, at: Points) -> Floats:
        if "link" in at.path.numbers:
            return at.number("link")
        return at.path.model.loss.kind.link(means)

    def predict(self, means: Floats, at: Points) -> Floats:
        return at.path.model.loss.kind.unlink(means)
