"""gfpop dmr."""

from argparse import Namespace

from gfpop.cli.console import progress_bar, say
from gfpop.cli.options import model_from
from gfpop.cli.terminal import print_table
from gfpop.files.cells import spell
from gfpop.files.outputs import check_outputs
from gfpop.files.writing import format_of, region_writer, table_of, write
from gfpop.methylation.calling import call_dmrs


def run_dmr(arguments: Namespace) -> int:
    output = None if arguments.output == "-" else arguments.output
    if output is not None:
        region_writer(format_of(output))
    read = *arguments.inputs, *arguments.versus, *(arguments.exclude or ()), arguments.model
    check_outputs([output], read)
    with progress_bar() as report:
        regions = call_dmrs(
            arguments.inputs,
            arguments.versus,
            qvalue=arguments.qvalue,
            region=arguments.region,
            exclude=arguments.exclude,
            model=model_from(arguments, "differential"),
            penalty=arguments.penalty,
            threads=arguments.threads,
            progress=lambda done, total: report(done / total),
        )
    say(repr(regions))
    if output is None:
        print_table(table_of(regions), spell)
    else:
        write(regions, output)
    return 0
