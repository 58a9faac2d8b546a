"""gfpop learn and gfpop evaluate."""

from argparse import Namespace
from contextlib import nullcontext
from pathlib import Path

from gfpop.base.effort import Effort
from gfpop.cli.console import progress_bar, say
from gfpop.cli.options import labels_from, model_from, read_options, reading_options
from gfpop.cli.terminal import print_table
from gfpop.errors import DataError, import_extra
from gfpop.files.genome.formats import reader_of_reads
from gfpop.files.outputs import check_outputs
from gfpop.files.reading import is_certainly_a_table, read_signals
from gfpop.files.source import open_source, stem_and_suffix
from gfpop.files.tables import TableOptions
from gfpop.learning.curves import best_interval
from gfpop.learning.evaluation import cross_validate
from gfpop.learning.methods import Example, learn_from, study
from gfpop.model.spec import Model
from gfpop.peaks.caller import Caller
from gfpop.peaks.learning import penalty_from, study_peaks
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


def _caller_for(arguments: Namespace, model: Model) -> Caller | None:
    """If the penalty is for gfpop peaks."""
    table, track = reading_options(arguments)
    is_wanted = arguments.peaks or arguments.control or arguments.broad
    may_be_reads = model.loss.kind.folds_exposure and table == TableOptions()
    if not is_wanted and may_be_reads and Path(first := arguments.inputs[0]).is_file():
        with open_source(first) as source:
            is_wanted = not is_certainly_a_table(source) and reader_of_reads(source)
    if not is_wanted:
        return None
    if table != TableOptions() or track.gaps or track.probes or arguments.method == "oracle":
        raise DataError("a penalty for gfpop peaks takes no option of tables, --gaps or --method")
    return Caller(
        arguments.broad or model.name == "broad",
        model,
        qvalue=arguments.qvalue,
        reads=read_options(arguments),
        genome_size=arguments.genome_size,
        region=arguments.region,
        bin=arguments.bin,
    )


def _study(
    arguments: Namespace,
    model: Model,
    caller: Caller | None,
    output: str | None,
    whole_curves: bool,
) -> list[Example]:
    inputs = arguments.inputs
    label_paths = arguments.labels or [_labels_beside(path) for path in inputs]
    if len(label_paths) not in (1, len(inputs)):
        raise DataError(
            f"{len(label_paths)} label files for {len(inputs)} inputs; give one, or one each"
        )
    check_outputs(
        [output],
        [
            *inputs,
            *label_paths,
            arguments.model,
            *(arguments.exclude or ()),
            *(arguments.control or ()),
        ],
    )
    labels = [labels_from(path, arguments) for path in label_paths]
    examples, options = [], reading_options(arguments)
    shared = (
        caller.sharing(arguments.control or [], arguments.exclude or [])
        if caller
        else nullcontext()
    )
    with progress_bar() as report, shared:
        for index, path in enumerate(inputs):
            if caller is not None:
                examples.append(study_peaks(caller, path, labels[index % len(labels)]))
                report((index + 1) / len(inputs))
                continue
            signals = read_signals(path, *options, model)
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
    caller = _caller_for(arguments, model := model_from(arguments))
    examples = _study(arguments, model, caller, arguments.output, whole_curves=False)
    learned = (
        penalty_from(examples, caller) if caller else learn_from(examples, model, arguments.method)
    )
    learned.save(arguments.output)
    rows: list[tuple[object, ...]] = [("signal", "labels", "errors", "log_low", "log_high")]
    for example in examples:
        low, high, errors = interval = best_interval([example.curve])
        rows.append((example.name, len(example.curve.labels), errors, low, high))
        if reason := interval.open_side():
            say(f"{example.name}: {reason}")
    print_table(rows, lambda cell: f"{cell:.12g}" if isinstance(cell, float) else str(cell))
    command = "gfpop peaks " * (caller is not None)
    say(f"learned from {learned.labels} labels; use it with {command}--penalty {arguments.output}")
    return 0


def run_evaluate(arguments: Namespace) -> int:
    if arguments.plot:
        picture_format(arguments.plot)
        import_extra("matplotlib", "plot")
    caller = _caller_for(arguments, model := model_from(arguments))
    examples = _study(arguments, model, caller, arguments.plot, whole_curves=True)
    # The caller's rule is one constant too.
    evaluation = cross_validate(examples, "oracle" if caller else arguments.method, arguments.folds)
    if arguments.plot:
        save(plot_roc(evaluation), arguments.plot)
    print_table([line.split("\t") for line in repr(evaluation).splitlines()], str)
    overall = evaluation.overall
    say(f"{overall.errors} of {overall.labels} held-out labels are wrong; AUC {overall.auc:.3f}")
    return 0
