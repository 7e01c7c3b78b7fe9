"""sc1-replay paper"""

from pathlib import Path
from typing import Annotated

from sc1_messages import Receiver
from sc1_replay.cli.options import DEFAULT_MAX_UNPACKED, MaxUnpacked, Nav, Start, build_inputs, flag
from sc1_replay.cli.receiver_flags import with_receiver
from sc1_replay.common.errors import InputError


@with_receiver("The receivers of one more Monte Carlo", default="mixed")
def paper(
    *,
    out: Annotated[Path, flag("--out", "FILE", "Output", "The HTML page to write.")] = Path("paper.html"),
    nav: Nav = None,
    start: Start = None,
    seed: Annotated[int, flag("--seed", "N", "Inputs", "The Monte Carlo's random seed, 0 or more.")] = 0,
    receiver: Receiver,
    max_unpacked: MaxUnpacked = DEFAULT_MAX_UNPACKED,
) -> None:
    """Run the paper's five simulations, and judge its claims.

    The paper is Yao et al. (2009). The page has counterparts of its figures 4 to 8, and checks σ_h against
    a Monte Carlo, also for real receivers. It covers 100 minutes from --start.
    """
    from sc1_replay.cli.terminal import notify, say, waiting
    from sc1_replay.studies.paper import judge, open_paper_scenario, run_study, write_page
    from sc1_replay.views.document import check_page_path

    if seed < 0:
        raise InputError("--seed must be 0 or more.")
    inputs = build_inputs(nav, start=start, max_unpacked=max_unpacked)
    check_page_path(out, inputs.paths)
    with waiting("Running the simulations"):
        study = run_study(open_paper_scenario(inputs), seed, receiver)
        claims = judge(study)
        write_page(study, claims, nav or (), out)
    for note in study.notes:
        notify(f"Warning: {note}")
    for claim in claims:
        say(f"{claim.verdict:<13}  {claim.source:<4}  {claim.statement}")
        say(f"{'':<21}{claim.figure}")
    say(f"Wrote {out}")
