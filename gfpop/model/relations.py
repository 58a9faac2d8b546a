"""Every constraint in the solver's normal form, or the reason why the loss cannot take it."""

from enum import IntEnum
from math import inf
from typing import NamedTuple

from gfpop.model.base import LocatedError
from gfpop.model.fields import LARGEST_SLOPE
from gfpop.model.losses import DEFAULT_LOSS, loss_closed_under
from gfpop.model.parts import Affine, Edge, Loss
from gfpop.rows.support import LARGEST_VALUE


class Kind(IntEnum):
    """As gfpop_relation in csrc/gfpop.h."""

    FREE = 0
    ABOVE = 1
    BELOW = 2
    EQUAL = 3
    CONTINUE = 4
    JOINED = 5


class Relation(NamedTuple):
    """v >= or <= slope * u + offset; or, if FREE, a range for each of u and v."""

    kind: Kind
    slope: float = 1.0
    offset: float = 0.0
    before: tuple[float, float] = (-inf, inf)
    after: tuple[float, float] = (-inf, inf)
    reach: float = inf  # how far beyond that v may lie


def relations_of(edge: Edge, loss: Loss, has_lines: bool = False) -> list[Relation]:
    """The edge holds when any of these does. There are none if it never can."""
    if isinstance(edge.constraint, Affine):
        relations = _solve_affine(edge.constraint, loss)
    else:
        reach = inf if edge.max_gap is None else edge.max_gap - edge.gap
        up = Relation(Kind.ABOVE, edge.ratio, edge.gap, reach=reach)
        down = Relation(
            Kind.BELOW, 1 / edge.ratio, 0 - edge.gap / edge.ratio, reach=reach / edge.ratio
        )
        free, equal = Relation(Kind.FREE), Relation(Kind.EQUAL)
        named = {"free": [free], "up": [up], "down": [down], "abs": [up, down], "equal": [equal]}
        named["joined"] = [Relation(Kind.JOINED) if has_lines else equal]
        relations = named[edge.constraint]
    for relation in relations:
        _require_closed_form(relation, edge, loss)
    relations = [relation for relation in relations if relation.reach >= 0]
    return [r for r in relations if loss.kind.has_mean(r.before) and loss.kind.has_mean(r.after)]


def _solve_affine(constraint: Affine, loss: Loss) -> list[Relation]:
    a, b, c = constraint.a, constraint.b, constraint.c
    if a == b == 0:
        return [Relation(Kind.FREE)] if c <= 0 else []
    limit = 0 - c / (b or a)
    if abs(limit) > LARGEST_VALUE or (
        a and b and not 1 / LARGEST_SLOPE <= abs(a / b) <= LARGEST_SLOPE
    ):
        raise LocatedError(
            "a and b must be within a factor of 1e12 of each other, and c within 1e75 of them",
            ("constraint",),
        )
    if a == 0:
        return [Relation(Kind.FREE, after=(-inf, limit) if b > 0 else (limit, inf))]
    if b == 0:
        return [Relation(Kind.FREE, before=(-inf, limit) if a > 0 else (limit, inf))]
    if loss.kind.means[0] == 0 and c == 0 and (a > 0) == (b > 0):
        # Between means that cannot be negative, this holds always, or only if both are 0.
        return [Relation(Kind.FREE, before=(0, 0), after=(0, 0)) if a > 0 else Relation(Kind.FREE)]
    return [Relation(Kind.BELOW if b > 0 else Kind.ABOVE, -a / b, limit)]


def _require_closed_form(relation: Relation, edge: Edge, loss: Loss) -> None:
    if relation.reach < inf and not loss.kind.keeps_form(1, 1):
        reason = (
            f"the {loss.name} loss has no closed form under a max_gap; "
            f"use bounds on the states, or the {DEFAULT_LOSS} loss"
        )
        raise LocatedError(reason, ("max_gap",))
    if loss.kind.keeps_form(relation.slope, relation.offset):
        return
    closed_under = loss.kind.closed_under
    if isinstance(edge.constraint, Affine):
        key, what = "constraint", "this affine constraint"
        nearest = "c = 0" if closed_under == "ratio" else "a plain up or down"
        nearest += ", a bound on one mean alone,"
    else:
        key, what = ("gap", "an additive gap") if edge.gap else ("ratio", "a ratio")
        nearest = "a ratio" if closed_under == "ratio" else "a plain up or down, state bounds,"
    other = loss_closed_under("ratio" if loss.kind.is_count and relation.offset == 0 else "affine")
    raise LocatedError(
        f"the {loss.name} loss has no closed form under {what}; use {nearest} or the {other} loss",
        (key,),
    )
