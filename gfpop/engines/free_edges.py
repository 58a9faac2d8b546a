"""Why the engines of free edges refuse a model, in terms of what the rows add to it."""

from gfpop.engines.seam import Source
from gfpop.model.several import obstacle, regression_obstacle
from gfpop.model.spec import Model


def obstacle_in_rows(model: Model, source: Source | None) -> str | None:
    loss = model.loss
    if source is not None and source.scales is not None and not loss.kind.takes_scales:
        return (
            f"the {loss.name} loss takes no scales, since its values have no unit; leave them out"
        )
    if source is not None and source.terms:
        retreat = "let all segments share them, by adjust_for"
        fault = regression_obstacle(model, "covariates", retreat)
    elif source is not None and source.width > 1:
        fault = obstacle(model, "several columns", "fit each column alone with fit_many")
    elif source is not None and source.scales is not None:
        fault = obstacle(model, "scales", "divide y yourself")
    else:  # reweighted rows would do, but those need all the rows at once
        cause = f"the {loss.name} loss in a stream"
        fault = obstacle(model, cause, "fit all the rows at once with gfpop.fit")
    return None if fault is None else str(fault)
