"""What every picture shares: figures, colours, literal text, and saving."""

import io
import re
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gfpop.base.atomic import PathLike, replacing
from gfpop.errors import DataError, import_extra, listing

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PICTURE_FORMATS = ("png", "pdf", "svg", "jpg", "jpeg")
# Told apart with any colour vision (Okabe and Ito), then three more.
COLOURS = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000"]
COLOURS += ["#882255", "#999933", "#332288"]

DATA_COLOUR, OUTLIER_COLOUR = "#b0b0b0", "#882255"
LABEL_COLOURS = {
    "noPeaks": "#e4dcc8",
    "peaks": "#c9a0f0",
    "peakStart": "#ffc9c9",
    "peakEnd": "#ff9090",
    "0breakpoints": "#e4dcc8",
    "1breakpoint": "#ffc9c9",
    "breakpoints": "#c9a0f0",
}
WRONG = {1: ("false positive", "solid"), -1: ("false negative", "dashed")}  # and its outline

# A user's text is never read as mathematics or as TeX.
_NOT_XML = re.compile(rb"[\0-\x08\x0b\x0c\x0e-\x1f]|\xef\xbf[\xbe\xbf]")
LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}


def colour(index: int) -> str:
    return COLOURS[index % len(COLOURS)]


def matplotlib_part(name: str) -> Any:
    return import_extra(f"matplotlib.{name}", "plot")


def new_axes(
    width: float, height: float, panels: int = 1, columns: int = 1, shares_x: bool = False
) -> list[Any]:
    rows = -(-panels // columns)
    _, grid = matplotlib_part("pyplot").subplots(
        rows,
        columns,
        figsize=(width * columns, height * rows),
        layout="constrained",
        squeeze=False,
        sharex=shares_x,
    )
    for axes in grid.flat:
        axes.spines[["top", "right"]].set_visible(False)
    for axes in grid.flat[panels:]:
        axes.remove()
    return list(grid.flat[:panels])


def new_panels(count: int) -> list[Any]:
    """One for each chromosome or group."""
    return new_axes(10, 3.4 if count == 1 else 2.2, count, 1 + (count > 8))


def use_plain_ticks(axes: Any) -> None:
    ticker = matplotlib_part("ticker")
    axes.xaxis.set_major_locator(ticker.MaxNLocator(7, steps=[1, 2, 5, 10]))
    axes.xaxis.set_major_formatter(ticker.StrMethodFormatter("{x:,.12g}"))


def add_legend(axes: Any, handles: Sequence[Any], names: Sequence[str]) -> None:
    # Matplotlib would hide a name that starts with an underscore, so names go in afterwards.
    legend = axes.legend(
        handles,
        ["-"] * len(names),
        loc="upper left",
        bbox_to_anchor=(1, 1),
        frameon=False,
        fontsize=9,
    )
    for text, name in zip(legend.get_texts(), names, strict=True):
        text.set(text=name, **LITERAL)


def picture_format(path: PathLike, formats: Sequence[str] = PICTURE_FORMATS) -> str:
    suffix = Path(path).suffix.lower().lstrip(".")
    if suffix not in formats:
        raise DataError(f"{path}: a picture's extension is one of {listing(formats)}")
    return suffix


def is_page(path: PathLike | None) -> bool:
    """Whether a picture of that name is one that zooms."""
    return path is not None and Path(path).suffix.lower() == ".html"


def check_picture(path: PathLike) -> None:
    """Of a fit or of peaks, before any work."""
    picture_format(path, (*PICTURE_FORMATS, "html"))
    import_extra(*(("bokeh", "view") if is_page(path) else ("matplotlib", "plot")))


def save(figure: "Figure", path: PathLike) -> None:
    try:
        with replacing(path) as file:
            figure.savefig(drawn := io.BytesIO(), format=(format := picture_format(path)), dpi=130)
            content = drawn.getvalue()
            file.write(_NOT_XML.sub("\ufffd".encode(), content) if format == "svg" else content)
    finally:
        matplotlib_part("pyplot").close(figure)
