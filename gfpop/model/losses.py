"""The table of losses. Nothing else asks for a loss by its name."""

from gfpop.model import costs, distances, likelihoods
from gfpop.model.loss_kind import LossKind

# In the order of gfpop_loss in csrc/gfpop.h.
KINDS_BY_CODE: list[LossKind] = [
    distances.Gaussian(),
    distances.Huber(),
    distances.Biweight(),
    distances.L1(),
    likelihoods.Poisson(),
    likelihoods.Exponential(),
    likelihoods.Variance(),
    likelihoods.NegativeBinomial(),
    likelihoods.Binomial(),
    distances.Quantile(),
    distances.Normal(),
    distances.Multinormal(),
    # C knows none of these.
    costs.Pattern(),
    costs.Distribution(),
    costs.Custom(),
]
LOSSES = {kind.name: kind for kind in KINDS_BY_CODE}
LOSS_CODES = {name: code for code, name in enumerate(LOSSES)}
OPTIONS = list(dict.fromkeys(kind.option for kind in KINDS_BY_CODE if kind.option))
MIXABLE = [name for name, kind in LOSSES.items() if kind.is_distance]


def loss_closed_under(maps: str) -> str:
    """The plainest loss that takes these maps of the mean, to suggest in a message."""
    return next(name for name, kind in LOSSES.items() if kind.closed_under == maps)


DEFAULT_LOSS = loss_closed_under("affine")
EVENT_LOSS = likelihoods.Binomial.name  # for rows of 0 and 1
