"""A user's hands, for the tests and the benchmark of the viewer."""

import shutil
import signal
import subprocess
import sys
from contextlib import contextmanager

from playwright.sync_api import sync_playwright

PATIENCE = 60_000  # milliseconds
_MODEL = "Bokeh.documents[0].get_model_by_name('{}')"


def chromium_path():
    return next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "chrome"))), None)


@contextmanager
def chromium():
    assert chromium_path(), "the browser's tests need Chromium on the PATH"
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium_path())
        yield browser
        browser.close()


@contextmanager
def serving(*arguments, cwd=None):
    """Yields the address. Afterwards Ctrl-C must end the viewer, with nothing to complain of."""
    command = [sys.executable, "-m", "gfpop", "view", *map(str, arguments), "--no-browser"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, cwd=cwd, **pipes) as process:
        try:
            address = process.stdout.readline().strip()
            assert address, process.stderr.read()
            yield address
        finally:
            process.send_signal(signal.SIGINT)
            errors = process.communicate(timeout=20)[1]
            print(errors)
        assert process.returncode == 130 and "Traceback" not in errors, errors


class Tab:
    def __init__(self, browser, address, size=(1400, 850)):
        self.page = browser.new_page(viewport={"width": size[0], "height": size[1]})
        self.page.set_default_timeout(PATIENCE)
        self.errors, self.requests = [], []
        self.page.on("pageerror", lambda error: self.errors.append(str(error)))
        self.page.on("request", lambda request: self.requests.append(request.url))
        self.page.goto(address)
        self.page.wait_for_function("window.Bokeh?.documents[0]?.is_idle")

    def get(self, name, what):
        return self.page.evaluate(f"{_MODEL.format(name)}.{what}")

    def until(self, name, condition):
        """`condition` is JavaScript about `it`, the model of that name."""
        self.page.wait_for_function(f"(it => {condition})({_MODEL.format(name)})")

    def until_text(self, name, text):
        self.page.wait_for_function(f"text => {_MODEL.format(name)}.text.includes(text)", arg=text)

    def until_heading(self, text):
        headings = f"{_MODEL.format('headings')}.data.text"
        self.page.wait_for_function(f"text => {headings}.some(it => it.includes(text))", arg=text)

    def column(self, name, field):
        return self.page.evaluate(f"Array.from({_MODEL.format(name)}.data.{field})")

    @property
    def window(self):
        return self.get("window", "start"), self.get("window", "end")

    def _box(self, name):
        view = f"Bokeh.index.find_one({_MODEL.format(name)})"
        return self.page.evaluate(f"{view}.el.getBoundingClientRect().toJSON()")

    def pixel(self, x, lane=0):
        view, box = f"Bokeh.index.find_one({_MODEL.format('picture')})", self._box("picture")
        across = self.page.evaluate(f"{view}.frame.x_scale.compute({x})")
        down = self.page.evaluate(f"{view}.frame.y_scale.compute({-lane - 0.5})")
        return box["x"] + across, box["y"] + down

    def drag(self, start, end, lane=0):
        first, last = self.pixel(start, lane), self.pixel(end, lane)
        self.page.mouse.move(*first)
        self.page.mouse.down()
        self.page.mouse.move(*last, steps=20)
        self.page.mouse.up()

    def choose(self, drag):
        self.press(drag)
        tool = {"move": "PanTool", "zoom": "BoxZoomTool"}.get(drag, "BoxSelectTool")
        self.until("picture", f"it.toolbar.tools.some(t => t.type == '{tool}' && t.active)")

    def press(self, label):
        self.page.get_by_role("button", name=label, exact=True).click()

    def click(self, name, across=0.5):
        box = self._box(name)
        self.page.mouse.click(box["x"] + across * box["width"], box["y"] + box["height"] / 2)

    def type(self, name, text):
        self.click(name)
        self.page.keyboard.press("Control+A")
        self.page.keyboard.insert_text(text)
        self.page.keyboard.press("Enter")

    def select(self, name, option):
        self.page.locator(f"select[name={name}]").select_option(option)
