"""sc1-replay sweep"""

import sys
from pathlib import Path
from typing import Annotated

from typer import Exit

from sc1_messages.settings import Setting
from sc1_replay.cli.interruption import Interruption
from sc1_replay.cli.options import flag, with_inputs
from sc1_replay.common.errors import InputError
from sc1_replay.sources.inputs import Inputs
from sc1_replay.studies.sweep.cases import BASE, as_flags, place_cases, spelled, values_of, varied_axes
from sc1_service.commands import settings_group

Lists = dict[str, list[str] | None]

_SHOWN = 10


def _list_flag(row: Setting) -> object:
    default = values_of(BASE).get(row.key, row.default)
    metavar, remark = ("GROUPS", "; repeat the flag for more") if row.key == "bias_groups" else ("LIST", "")
    option = flag(
        row.flag,
        metavar,
        "Settings",
        f"{row.meaning}{remark}.",
        "none" if default is None else spelled(default),
    )
    return Annotated[list[str] | None, option]


@settings_group("lists", _list_flag, dict)
@with_inputs
def sweep(
    *,
    inputs: Inputs,
    lists: Lists,
    out: Annotated[Path, flag("--out", "FILE", "Output", "The CSV table: one row a case.")] = Path(
        "sweep.csv"
    ),
    plot: Annotated[
        Path | None,
        flag("--plot", "FILE", "Output", "The plot: .png, .svg or .pdf.", "--out, ending in .png"),
    ] = None,
    jobs: Annotated[
        int | None, flag("--jobs", "N", "Workers", "Local worker processes.", "one a core")
    ] = None,
    scheduler: Annotated[
        str | None, flag("--scheduler", "ADDRESS", "Workers", "Run on this Dask scheduler's cluster instead.")
    ] = None,
    force: Annotated[
        bool, flag("--force", None, "Output", "Replace --out, rather than resume from it.")
    ] = False,
) -> None:
    """Run a trade study over lists of settings.

    A LIST is like 4,6,8 or FIRST:LAST:STEP, and each combination is a case. The same command again
    resumes, and retries the cases that failed. For example:

    \b
      sc1-replay sweep --formation paper --count 4:12:2 --criterion sc1,full --systems G,GE
    """
    from sc1_replay.cli.terminal import notify, progress, say, waiting
    from sc1_replay.common.quantities import counted
    from sc1_replay.sources.scenario import open_scenario
    from sc1_replay.studies.sweep.evaluation import workload_of
    from sc1_replay.studies.sweep.plot import write_plot
    from sc1_replay.studies.sweep.running import outcomes_of
    from sc1_replay.studies.sweep.table import Table, check_table_path
    from sc1_replay.views.charts import check_plot_path

    if jobs is not None and jobs < 1:
        raise InputError("--jobs must be 1 or more.")
    if jobs is not None and scheduler is not None:
        raise InputError("--jobs is for this machine, and --scheduler for a cluster: give only one.")
    places = place_cases(lists)
    cases = list(places)
    check_table_path(out, inputs.paths)
    plot = plot or out.with_suffix(".png")
    check_plot_path(plot, inputs.paths)
    with waiting("Reading the files"):
        workload, warnings = workload_of(open_scenario(inputs))
    for warning in warnings:
        notify(f"Warning: {warning}")

    table = Table(out, workload.fingerprint(), resume=not force, reads_files=bool(inputs.paths))
    waiting_cases = [case for case in cases if not table.is_done(case)]
    done = len(cases) - len(waiting_cases)
    resumed = f"; {out} already has {done:,} of them" if done else ""
    notify(f"{counted(len(cases), 'case')} of {counted(len(workload.epochs), 'epoch')}{resumed}.")
    with (
        Interruption() as interruption,
        outcomes_of(workload, waiting_cases, jobs, scheduler, notify) as outcomes,
        progress(len(waiting_cases), "Cases") as advance,
    ):
        for number, (case, outcome) in enumerate(outcomes, done + 1):
            with interruption.deferred():
                table.add(case, outcome)
            advance()
            # A log has no bar, so it gets a line for each tenth.
            if not sys.stderr.isatty() and 10 * number // len(cases) > 10 * (number - 1) // len(cases):
                notify(f"{number:,} of {len(cases):,} done")
    if interruption.exit_code:
        done = sum(map(table.is_done, cases))
        notify(f"Stopped with {done:,} of {counted(len(cases), 'case')} done. Run it again to resume.")
        raise Exit(interruption.exit_code)

    table.rewrite(cases)
    results = {case: table.outcomes[case] for case in cases}
    failed = [case for case, outcome in results.items() if outcome.status != "ok"]
    keys = varied_axes(list(places.values()))
    for case in failed[:_SHOWN]:
        notify(f"Failed: {as_flags(places[case], keys) or 'the only case'}: {results[case].detail}")
    if partial := sum(outcome.is_partial for outcome in results.values()):
        notify(f"Warning: in {counted(partial, 'case')} some epochs have no σ_h; the detail column says why.")
    for warning in [*dict.fromkeys(outcome.warning for outcome in results.values() if outcome.warning)][
        :_SHOWN
    ]:
        notify(f"The node warns: {warning}")
    if len(failed) < len(cases):
        write_plot(results, plot, places)
    say(f"Wrote {out}" if len(failed) == len(cases) else f"Wrote {out} and {plot}")
    if failed:
        raise InputError(f"{len(failed):,} of {counted(len(cases), 'case')} failed; {out} says why for each.")
