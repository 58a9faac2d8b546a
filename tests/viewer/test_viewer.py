"""The viewer without a browser: its guard, its fits, its files and the command that it shows."""

import http.client
import re
import shlex
import threading
from pathlib import Path
from urllib.parse import urlsplit

import numpy as np
import pandas as pd
import pytest

import gfpop
from gfpop.viewer.viewer import Viewer

STEP = np.repeat([0.0, 9], 20)
UPGRADE = {
    "Connection": "Upgrade",
    "Upgrade": "websocket",
    "Sec-WebSocket-Version": "13",
    "Sec-WebSocket-Key": "AAAAAAAAAAAAAAAAAAAAAA==",
}


def view(*arguments, **options):
    return gfpop.view(*arguments, browser=False, block=False, **options)


def ask(address, target, headers=None):
    connection = http.client.HTTPConnection(urlsplit(address).netloc, timeout=30)
    connection.request("GET", target, headers=headers or {})
    response = connection.getresponse()
    text = response.read().decode() if response.status == 200 else ""
    connection.close()
    return response.status, text


def session_of(address):
    page = ask(address, f"/?{urlsplit(address).query}")[1]
    return re.search(r'"token":\s*"([^"]+)"', page)[1]


def test_the_page_and_its_socket_need_the_token_and_their_own_origin():
    with view(STEP) as viewer, view(STEP) as other:
        address, query = viewer.address, urlsplit(viewer.address).query
        assert address.startswith("http://127.0.0.1:") and query != urlsplit(other.address).query
        assert {own.getsockname()[0] for own in viewer._server._sockets} == {"127.0.0.1"}
        for target in "/", "/?token=", "/?token=%C3%A9", "/metadata", "/autoload.js", f"/?{query}x":
            assert ask(address, target)[0] == 403
        for header in {"Host": "elsewhere.invalid"}, {"Origin": "http://elsewhere.invalid"}:
            assert ask(address, f"/?{query}", header)[0] == 403

        def socket(session, host=address):
            origin = f"http://{urlsplit(host).netloc}"
            headers = UPGRADE | {"Sec-WebSocket-Protocol": f"bokeh, {session}", "Origin": origin}
            return ask(address, "/ws", headers)[0]

        assert socket(session := session_of(address)) == 101
        assert socket(session, other.address) == 403
        assert [socket(own) for own in ("", "a.b", session_of(other.address))] == [403] * 3
        assert query in viewer._repr_html_()
    with pytest.raises(ConnectionError):
        ask(address, "/")


def test_from_python(tmp_path):
    y = pd.Series(STEP, pd.date_range("2024-03-20", periods=40, tz="Europe/Paris"))
    files = {
        "labels": {"b": tmp_path / "b.csv"},
        "output": {key: tmp_path / f"{key}.tsv" for key in "ab"},
    }
    with view({"a": y, "b": y * 0}, "free", 5, **files) as viewer:
        assert viewer.result["a"].fit.ends.tolist() == [20, 40] and len(viewer.result["b"].fit) == 1
        bench = viewer._bench
        edges = bench.panels[0].loaded.ruler.edges
        bench.label(None, (edges[18], edges[22]), "1breakpoint")
        assert [panel.errors.errors for panel in bench.panels] == [0, 1]
        assert gfpop.label_errors(gfpop.fit(y, "free", 5), viewer.labels["a"]).errors == 0
        assert gfpop.read_labels(tmp_path / "b.csv")[0][:3] == viewer.labels["a"][0][:3]
        bench.set_obeying(True)
        assert len(viewer.result["b"].fit) == 2
        assert (
            bench.caller.equivalent(bench)
            == "gfpop.fit(y, 'free', 5, labels=viewer.labels, x=y.index)"
        )


def test_a_newer_request_cancels_a_slow_fit():
    has_begun, may_go_on = threading.Event(), threading.Event()

    def slow(y, starts, ends):
        has_begun.set()
        may_go_on.wait()
        return np.array([y[a:b].var() * (b - a) for a, b in zip(starts, ends, strict=True)])

    with view(STEP, "free", 1.0, loss=gfpop.Cost(slow)) as viewer:
        has_begun.wait()
        first = viewer._bench.fitting
        viewer._bench.set_penalty(1e9)
        may_go_on.set()
        first.ended.wait()
        assert first.is_cancelled and viewer.result.fit.penalty == 1e9


def test_a_fit_that_fails_leaves_the_data_and_a_message():
    with view(STEP - 1, "peak") as viewer:
        assert viewer.result is None and "y >= 0" in viewer._bench.panels[0].failure
        viewer._bench.set_model("free")
        assert len(viewer.result.fit) == 2


@pytest.fixture
def viewing(gfpop_command, monkeypatch):
    """Runs `gfpop view`, and calls `act` with its workbench in place of serving."""

    def run(line, act=None):
        def wait(viewer):
            with viewer:
                viewer._bench.wait()
                act(viewer._bench)

        monkeypatch.setattr(Viewer, "wait", wait)
        return gfpop_command(f"view {line} --no-browser")

    return run


def write_inputs(rng):
    counts = rng.poisson(np.tile(np.repeat([2, 12, 2], 100), 2))
    starts = np.tile(np.arange(300) * 10, 2)
    track = pd.DataFrame(
        {"c": np.repeat(["a", "b"], 300), "s": starts, "e": starts + 10, "y": counts}
    )
    track.to_csv("t.bedGraph", sep="\t", header=False, index=False)
    track.assign(z=rng.normal(counts * 100, 50)).to_csv("t.csv", index=False)


@pytest.mark.parametrize(
    ("line", "steps"),
    [
        ("peak t.bedGraph --state peak --format bed", []),
        ("relevant t.bedGraph --bin 50 --region b:100-2900", [("set_penalty", 30.0)]),
        ("free t.csv --by c --x s --column y --column z --assess", [("set_penalty", 9.0)]),
        ("free t.csv --column y --segments 2 --loss poisson", [("set_model", "updown")]),
        ("peak t.bedGraph", [("label", 0, (900, 2100), "noPeaks"), ("set_obeying", True)]),
    ],
)
def test_the_command_gives_what_is_saved(line, steps, viewing, gfpop_command, rng):
    write_inputs(rng)
    found = {}

    def act(bench):
        for name, *arguments in [*steps, ("save_segments",)]:
            getattr(bench, name)(*arguments)
            bench.wait()
        found.update(command=bench.caller.equivalent(bench), path=bench.inputs[0].output)

    run = viewing(line, act)
    assert run.status == 0 and run.out.startswith("http://127.0.0.1:")
    saved = found["path"].read_text()
    found["path"].unlink()
    assert gfpop_command("", *shlex.split(found["command"])[1:]).status == 0
    assert found["path"].read_text() == saved and saved


@pytest.mark.parametrize(
    ("line", "reason"),
    [
        ("free missing.csv", "missing.csv"),
        ("free t.csv --column y --labels t.csv", "never overwritten"),
        ("free t.bedGraph --output t.bedGraph", "never overwritten"),
        ("free t.bedGraph --labels other.bed", "meets no data"),
        ("free t.bedGraph --port 99999", "port"),
        ("free t.bedGraph n.txt", "share no axis"),
        ("free n.txt --format bed", "genome coordinates"),
    ],
)
def test_refusals(line, reason, viewing, rng):
    write_inputs(rng)
    Path("other.bed").write_text("zz\t1\t5\tpeaks\n"), Path("n.txt").write_text("1\n2\n")
    assert viewing(line).refused(reason)


@pytest.mark.parametrize("command", ["fit peak", "view peak", "peaks"])
def test_a_page_has_a_picture_for_each_chromosome(command, gfpop_command, rng):
    write_inputs(rng)
    assert gfpop_command(f"{command} t.bedGraph --plot t.html").status == 0
    page = Path("t.html").read_text()
    assert page.count('"name":"Figure"') == 2
