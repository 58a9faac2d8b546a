"""The commands and their options."""

import argparse
import importlib
from collections.abc import Callable
from typing import Any, NoReturn, get_args

from gfpop import __version__
from gfpop.base.dates import DateOrder
from gfpop.cli.process import as_name
from gfpop.files.genome.formats import KINDS
from gfpop.files.genome.read_options import ReadOptions
from gfpop.files.writing import FORMATS

_COLUMN_HELP = "to fit, by name or by number from 1; repeat it for several, or give all"


class _Once(argparse.Action):
    """argparse would let a second value replace the first, in silence."""

    def __call__(self, parser: Any, namespace: Any, value: Any, flag: str | None = None) -> None:
        if self.dest in parser.given:
            parser.error(f"{flag} is given twice, and takes one value")
        parser.given.add(self.dest)
        setattr(namespace, self.dest, value)


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self.register("action", None, _Once)

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:
        self.given: set[str] = set()
        return super().parse_known_args(args, namespace)

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"gfpop: error: {message} (see {self.prog} --help)\n")


def _at_least(least: int) -> Callable[[str], int]:
    def read(text: str) -> int:
        if not text.isascii() or not text.isdigit() or int(text) < least:
            raise argparse.ArgumentTypeError(
                f"must be a whole number, at least {least}, not {text!r}"
            )
        return int(text)

    return read


def _command(commands: Any, name: str, module: str, summary: str) -> argparse.ArgumentParser:
    """A command's module is imported only to run it, which keeps the start light."""
    parser: argparse.ArgumentParser = commands.add_parser(
        name, help=summary, description=summary, allow_abbrev=False
    )
    parser.set_defaults(
        run=lambda arguments: getattr(
            importlib.import_module(f"gfpop.cli.{module}"), f"run_{name}"
        )(arguments)
    )
    return parser


def _add_model(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("model", metavar="MODEL", help="a preset's name or a YAML file")
    add("--loss", metavar="L", help="replaces the model's loss: poisson, huber:1.5, ...")
    add("--set", metavar="NAME=VALUE", action="append", default=[], help="sets a parameter")
    add(
        "--season",
        metavar="PERIOD",
        action="append",
        help="of a cycle: rows, a duration such as 7D, or auto; repeat it for several",
    )
    add("--drift", metavar="ROWS", help="over which a baseline that they share bends, or auto")
    add("--outliers", metavar="SD", help="beyond which lone rows count as missing, auto, or none")


def _add_inputs(parser: argparse.ArgumentParser) -> None:
    kinds = (
        "text, .npy, .xlsx, Parquet or Arrow; bedGraph, BED, wiggle or bigWig; - is standard input"
    )
    parser.add_argument("inputs", metavar="INPUT", nargs="+", help=kinds)
    parser.add_argument("--threads", metavar="N", type=_at_least(1), help="the most for one fit")
    add = parser.add_argument_group("tables").add_argument
    add("--column", metavar="C", type=as_name, action="append", help=_COLUMN_HELP)
    add(
        "--weights",
        metavar="C",
        type=as_name,
        action="append",
        help="the column of weights; repeat it for one to each --column",
    )
    add(
        "--exposure",
        metavar="C",
        type=as_name,
        help="the column of time, population or depth behind counts",
    )
    add(
        "--x",
        metavar="C",
        type=as_name,
        help="the column of positions, dates or times; rows are sorted by it",
    )
    for flag, summary in (
        ("--covariate", "a column whose coefficient each segment fits; repeat it for several"),
        ("--adjust-for", "the same, with one coefficient for all segments. Text makes indicators"),
    ):
        add(flag, metavar="C", type=as_name, action="append", help=summary)
    add("--dates", choices=get_args(DateOrder), help="where 01/02/2024 could be either")
    add(
        "--by",
        metavar="C",
        type=as_name,
        action="append",
        help="fit each group of this column alone; repeat it for several",
    )
    add(
        "--sheet",
        metavar="NAME",
        type=as_name,
        help="of a workbook (default: the first that holds anything)",
    )
    add("--decimal", choices=[".", ","], metavar="MARK", help=". or , where it is ambiguous")
    add = parser.add_argument_group("tracks").add_argument
    add(
        "--gaps",
        choices=["zero", "missing"],
        type=lambda text: "zero" if text == "zeros" else text,
        help="what a gap holds (default: zero under a count loss, otherwise missing)",
    )
    add("--region", metavar="CHR:START-END", help="fit this part, in bedGraph coordinates")
    add("--exclude", metavar="FILE.bed", action="append", help="treat these regions as missing")
    add("--bin", metavar="N", type=_at_least(1), help="turn the track into rows of N bases")
    add("--probes", action="store_true", help="each row with a chromosome and a position is one")


def _add_fit(parser: argparse.ArgumentParser) -> None:
    add = parser.add_mutually_exclusive_group().add_argument
    add("--penalty", metavar="P", help="a number, auto (the default), or a file from gfpop learn")
    add("--segments", metavar="K", type=_at_least(1), help="exactly K segments")
    add("--changes", metavar="N", type=_at_least(0), help="exactly N paid changes")
    add = parser.add_argument
    add("--scales", metavar="S,S,...", help="what each column is divided by, or auto")
    add("--refine-knots", action="store_true", help="joined lines may bend between the rows")
    add("--state", metavar="S", help="keep this state's segments")
    add("--obey-labels", action="store_true", help="the best fit that gets every label right")
    add(
        "--assess",
        action="store_true",
        help="add each change's p-value, and intervals for its place and size",
    )
    add("--level", metavar="P", type=float, default=0.95, help="of those intervals (0.95)")
    add("--independent", action="store_true", help="assess as if the noise were independent")


def _add_view(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--labels",
        metavar="FILE",
        action="append",
        help="to load and save, one for all or one each (default: NAME.labels.bed or .csv)",
    )
    add("--port", metavar="N", type=_at_least(0), default=0, help="default: 0, any that is free")
    add("--no-browser", action="store_true", help="only print the address")


def _add_watch(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("input", metavar="INPUT", nargs="?", default="-", help="a table (default: standard input)")
    add("--column", metavar="C", type=as_name, action="append", help=_COLUMN_HELP)
    add(
        "--x",
        metavar="C",
        type=as_name,
        help="a column, such as the time, to print with each alarm; a season follows it",
    )
    add("--dates", choices=get_args(DateOrder), help="where 01/02/2024 could be either")
    add(
        "--by",
        metavar="C",
        type=as_name,
        action="append",
        help="watch each group of this column alone; repeat it for several",
    )
    add("--decimal", choices=[".", ","], metavar="MARK", help=". or , where it is ambiguous")
    add(
        "--warm-up", metavar="N", type=_at_least(0), help="rows that raise no alarm (500 if needed)"
    )
    add(
        "--every", metavar="N", type=float, default=10_000, help="rows for each false alarm (10000)"
    )
    add("--penalty", metavar="P", default="auto", help="a number, or auto (the default)")
    add("--scales", metavar="S,S,...", help="what each column is divided by, or auto")
    add("--json", action="store_true", help="print each alarm as a line of JSON")
    add(
        "--status",
        metavar="N",
        type=_at_least(1),
        help="every N rows, say what step it would notice",
    )


def _add_calling(add: Callable[..., Any]) -> None:
    add(
        "--control",
        "-c",
        metavar="FILE",
        action="append",
        help="reads or coverage of the background; repeat it to pool several",
    )
    add("--broad", action="store_true", help="look for domains, as of H3K36me3")
    add("--qvalue", metavar="Q", type=float, default=0.05, help="the false discovery rate (0.05)")


def _add_reads(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("reads").add_argument
    add("--cuts", action="store_true", help="count each end at the transposase's cut, for ATAC")
    add("--reference", metavar="FILE", help="the genome that a CRAM file needs, as FASTA")
    least = ReadOptions.min_quality
    add(
        "--min-quality", metavar="N", type=_at_least(0), default=least, help=f"of mapping ({least})"
    )
    add("--keep-secondary", action="store_true", help="count secondary alignments too")
    add(
        "--max-duplicates",
        metavar="N",
        type=lambda text: text if text == "all" else _at_least(1)(text),
        help="at one place and strand, or all (1; all of a single-cell file)",
    )
    add("--fragment-length", metavar="N", type=_at_least(1), help="of single reads (estimated)")
    add(
        "--genome-size", metavar="N", type=float, help="the bases that reads can lie on (estimated)"
    )


def _add_peaks(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("inputs", metavar="INPUT", nargs="+", help=f"{KINDS}; - is standard input")
    _add_calling(add)
    add("--exclude", metavar="FILE.bed", action="append", help="call no peak in these regions")
    add("--region", metavar="CHR:START-END", help="call peaks in this part alone")
    add("--joint", action="store_true", help="fit all inputs at once, for one set of peaks")
    add(
        "--scale",
        metavar="FACTOR",
        type=float,
        help="multiplies the control's depth, as of a spike-in",
    )
    add("--summits", action="store_true", help="write a line for each distinct summit of a peak")
    add("--counts", metavar="FILE", help="write each input's fragments in each peak, for DESeq2")
    add("--signal", metavar="FILE", help="write the enrichment along the genome: .bw or .bedGraph")
    add(
        "--chrom-sizes",
        metavar="FILE",
        help="the chromosomes' lengths, for a bigWig: .fai or chrom.sizes",
    )
    add("--labels", metavar="FILE", help="count the errors on these labels, and draw them")
    add("--obey-labels", action="store_true", help="call peaks that get every label right")
    _add_reads(parser)
    add = parser.add_argument_group("the graph").add_argument
    add("--model", metavar="MODEL", help="in place of the preset narrow or broad")
    add("--set", metavar="NAME=VALUE", action="append", default=[], help="as in fold=3")
    add(
        "--penalty",
        metavar="P",
        help="what a peak must gain to be a candidate, or a file from gfpop learn",
    )
    add("--state", metavar="S", help="the state of peaks, if it is not called peak")
    add("--bin", metavar="N", type=_at_least(1), help="the bases in a row (50; 200 under --broad)")
    add("--threads", metavar="N", type=_at_least(1), help="the most for one fit")
    parser.set_defaults(loss=None, season=None, drift=None, outliers=None)


def _add_dmr(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    kinds = "bedMethyl, Bismark's coverage or a table of counts"
    add("inputs", metavar="INPUT", nargs="+", help=f"the replicates of one condition: {kinds}")
    add(
        "--versus",
        metavar="INPUT",
        nargs="+",
        action="extend",
        required=True,
        help="those of the other",
    )
    add("--qvalue", metavar="Q", type=float, default=0.05, help="the false discovery rate (0.05)")
    add("--region", metavar="CHR:START-END", help="compare this part alone")
    add(
        "--exclude",
        metavar="FILE.bed",
        action="append",
        help="leave out the sites in these regions",
    )
    add("--output", "-o", metavar="FILE", help=".tsv, .csv or .bed")
    add = parser.add_argument_group("the graph").add_argument
    add("--model", metavar="MODEL", help="in place of the preset differential")
    add("--set", metavar="NAME=VALUE", action="append", default=[], help="as in gap=0.2")
    add("--penalty", metavar="P", type=float, help="what a region must gain to be tested")
    add("--threads", metavar="N", type=_at_least(1), help="the most for one fit")
    parser.set_defaults(loss=None, season=None, drift=None, outliers=None)


def _add_outputs(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("results").add_argument
    add("--output", "-o", metavar="FILE", help="its extension chooses the format")
    add("--format", choices=list(FORMATS), metavar="F", help=", ".join(FORMATS))
    add("--plot", metavar="FILE", help="draw the fit: .png, .pdf, .svg, or .html to zoom")
    add = parser.add_argument_group("many inputs").add_argument
    add("--output-dir", metavar="DIR", help="write one result for each input")
    add("--resume", action="store_true", help="skip the inputs whose results are up to date")
    add("--jobs", "-j", metavar="N", type=_at_least(1), help="tasks at once (default: one a core)")
    add("--scheduler", metavar="ADDRESS", help="run the tasks on this Dask cluster")


def _add_learning(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--labels",
        metavar="FILE",
        nargs="+",
        action="extend",
        help="one for all inputs or one each (default: NAME.labels.bed or .csv beside each input)",
    )
    parser.add_argument(
        "--method",
        choices=["regression", "oracle"],
        default="regression",
        help="from track features (the default), or the paper's one constant",
    )
    add = parser.add_argument_group("for gfpop peaks").add_argument
    add("--peaks", action="store_true", help="learn its penalty, as reads or a control imply")
    _add_calling(add)
    _add_reads(parser)


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="gfpop", description="Exact changepoint detection under constraints.")
    parser.add_argument("--version", action="version", version=f"gfpop {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    fit = _command(commands, "fit", "fit", "find the optimal segments of tables or tracks")
    peaks = _command(commands, "peaks", "peaks", "call peaks from reads or coverage")
    view = _command(commands, "view", "view", "see, steer and label a fit in the browser")
    _add_dmr(_command(commands, "dmr", "dmr", "find where two conditions differ in methylation"))
    check = _command(commands, "check", "models", "validate a model, and print its edge table")
    presets = _command(commands, "presets", "models", "list the presets, or print one's YAML")
    learn = _command(commands, "learn", "learn", "learn the penalty from labelled data")
    evaluate = _command(commands, "evaluate", "learn", "cross-validate a learned penalty")
    watch = _command(commands, "watch", "watch", "raise alarms on rows as they arrive")
    for command in (fit, view, check, learn, evaluate, watch):
        _add_model(command)
    for command in (fit, view, learn, evaluate):
        _add_inputs(command)
    for command in (learn, evaluate):
        _add_learning(command)
    for command in (fit, view):
        _add_fit(command)
    fit.add_argument("--labels", metavar="FILE", help="count the errors on these, and draw them")
    _add_view(view)
    _add_peaks(peaks)
    _add_watch(watch)
    for command in (fit, view, peaks):
        _add_outputs(command)
    check.add_argument("--dot", action="store_true", help="print the graph for Graphviz instead")
    check.add_argument("--plot", metavar="FILE", help="draw the graph")
    presets.add_argument("name", metavar="NAME", nargs="?")
    learn.add_argument(
        "--output", "-o", metavar="FILE", required=True, help="the YAML file to write"
    )
    evaluate.add_argument("--folds", metavar="N", type=_at_least(2), default=4, help="default: 4")
    evaluate.add_argument("--plot", metavar="FILE", help="draw the ROC curve")
    return parser
