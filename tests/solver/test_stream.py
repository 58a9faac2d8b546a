import numpy as np
import pytest

import gfpop
from gfpop.engines.pieces import Pieces
from gfpop.engines.pieces.solver import Mode, Solver
from gfpop.engines.seam import plan_for

LONG = gfpop.Model.from_yaml("{states: [{name: a, min_length: 7}], edges: [{from: a, to: a}]}")


@pytest.mark.parametrize("model", ["free", "peak", "updown", "isotonic", "anomaly", LONG])
def test_any_cutting_gives_the_fit(rng, model):
    y = gfpop.simulate(model, 4000, seed=1, segments=41).y
    y[rng.random(len(y)) < 0.1] = np.nan
    stream, settled = gfpop.Stream(model, 15), []
    for chunk in np.split(y, np.sort(rng.integers(0, len(y), 300))):
        settled += stream.push(chunk)
    current, fit = stream.current(), gfpop.fit(y, model, 15)
    assert np.array_equal(current.ends, fit.ends) and np.array_equal(current.edges, fit.edges)
    assert (*current.means, current.loss, current.cost) == pytest.approx(
        (*fit.means, fit.loss, fit.cost)
    )
    segments = list(zip(current.starts, current.ends, current.states, current.means, strict=True))
    assert settled == segments[: len(settled)]
    assert len(settled) == 0 if model == "isotonic" else len(settled) >= len(fit) - 4


def test_dropping_settled_segments_keeps_the_totals():
    y = gfpop.simulate("peak", 4000, seed=1, segments=41).y
    stream, fit = gfpop.Stream("peak", 15, keep_settled=False), gfpop.fit(y, "peak", 15)
    settled = [segment for chunk in np.split(y, 40) for segment in stream.push(chunk)]
    rest = stream.current()
    assert [segment.end for segment in settled] + rest.ends.tolist() == fit.ends.tolist()
    assert len(rest) < 5 and (rest.changes, rest.loss) == pytest.approx((fit.changes, fit.loss))


def test_a_refused_chunk_leaves_the_stream_as_it_was():
    stream = gfpop.Stream("peak", 1)
    assert stream.push([]) == []
    with pytest.raises(gfpop.InfeasibleError):
        stream.current()
    stream.push([1, 9, 1])
    before = stream.current()
    with pytest.raises(gfpop.DataError, match="row 70003"):
        stream.push([2] * 70_000 + [-1])
    assert stream.current() == before and stream.rows == 3


def test_rows_are_numbered_in_64_bits():
    graph = plan_for(Pieces(), gfpop.load("free"), None).graph
    solver = Solver(graph, 1.0, Mode.POOLING, first_row=2**40)
    solver.push(np.array([0.0, 0, 9]), None, lambda: None)
    assert solver.decode()[0]["end"].tolist() == [2**40 + 2, 2**40 + 3]
