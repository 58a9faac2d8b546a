"""gfpop learn and gfpop evaluate."""

from argparse import Namespace
from pathlib import Path

from gfpop.base.effort import Effort
from gfpop.cli.console import progress_bar, say
from gfpop.cli.options import labels_from, model_from, reading_options
from gfpop.cli.outputs import check_outputs
from gfpop.cli.terminal import print_table
from gfpop.errors import DataError, import_extra
from gfpop.files.genome.formats import default_gaps
from gfpop.files.reading import read_signals
from gfpop.files.source import stem_and_suffix
from gfpop.fitting.learning.curves import best_interval
from gfpop.fitting.learning.evaluation import cross_validate
from gfpop.fitting.learning.methods import Example, learn_from, study
from gfpop.model.spec import Model
from gfpop.plot import plot_roc
from gfpop.plot.canvas import picture_format, save


def _labels_beside(path: str) -> str:
    options = [
        Path(path).parent / f"{stem_and_suffix(path)[0]}.labels.{kind}" for kind in ("bed", "csv")
    ]
    for option in options:
        if option.exists():
            return str(option)
    raise DataError(f"{path}: there is no {options[0]} or .csv; name its labels with --labels")


def _study(
    arguments: Namespace, model: Model, output: str | None, whole_curves: bool
) -> list[Example]:
    inputs = arguments.inputs
    label_paths = arguments.labels or [_labels_beside(path) for path in inputs]
    if len(label_paths) not in (1, len(inputs)):
        raise DataError(
            f"{len(label_paths)} label files for {len(inputs)} inputs; give one, or one each"
        )
    check_outputs([output], [*inputs, *label_paths, arguments.model, arguments.exclude])
    labels = [labels_from(path, arguments) for path in label_paths]
    examples, options = [], reading_options(arguments)
    with progress_bar() as report:
        for index, path in enumerate(inputs):
            signals = read_signals(path, *options, default_gaps(model))
            effort = Effort(arguments.threads, lambda *_, done=index: report(done / len(inputs)))
            examples += study(
                [(signals, labels[index % len(labels)])],
                model,
                arguments.method,
                effort,
                whole_curves,
            )
    return examples


def run_learn(arguments: Namespace) -> int:
    model = model_from(arguments)
    examples = _study(arguments, model, arguments.output, whole_curves=False)
    learned = learn_from(examples, model, arguments.method)
    learned.save(arguments.output)
    rows: list[tuple[object, ...]] = [("signal", "labels", "errors", "log_low", "log_high")]
    for example in examples:
        low, high, errors = interval = best_interval([example.curve])
        rows.append((example.name, len(example.curve.labels), errors, low, high))
        if reason := interval.open_side():
            say(f"{example.name}: {reason}")
    print_table(rows, lambda cell: f"{cell:.12g}" if isinstance(cell, float) else str(cell))
    say(f"learned from {learned.labels} labels; use it with --penalty {arguments.output}")
    return 0


def run_evaluate(arguments: Namespace) -> int:
    if arguments.plot:
        picture_format(arguments.plot)
        import_extra("matplotlib", "plot")
    examples = _study(arguments, model_from(arguments), arguments.plot, whole_curves=True)
    evaluation = cross_validate(examples, arguments.method, arguments.folds)
    if arguments.plot:
        save(plot_roc(evaluation), arguments.plot)
    print_table([line.split("\t") for line in repr(evaluation).splitlines()], str)
    overall = evaluation.overall
    say(f"{overall.errors} of {overall.labels} held-out labels are wrong; AUC {overall.auc:.3f}")
    return 0
