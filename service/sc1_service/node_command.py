"""The sc1-node command."""

import gc
import logging
import signal
from pathlib import Path
from typing import Annotated

import typer

from sc1_messages import InvalidMessage, Settings
from sc1_messages.limits import DEFAULT_EPOCHS_ADDRESS, DEFAULT_PUBLISH_ADDRESS
from sc1_messages.settings import MAX_BUDGET_MS
from sc1_service.child import announce, follow_parent
from sc1_service.cli import STOP_SIGNALS
from sc1_service.commands import VersionFlag, with_realtime, with_settings
from sc1_service.health import read_status
from sc1_service.realtime import Scheduling
from sc1_service.transport import Endpoints, Transport

log = logging.getLogger("sc1_service")


@with_settings
@with_realtime
def node(
    *,
    epochs: Annotated[
        str, typer.Option(metavar="ADDR", help="Where epochs arrive.")
    ] = DEFAULT_EPOCHS_ADDRESS,
    publish: Annotated[
        str, typer.Option(metavar="ADDR", help="Where answers and the status are published.")
    ] = DEFAULT_PUBLISH_ADDRESS,
    connect: Annotated[
        bool, typer.Option("--connect", help="Connect to a simulator's PUB at --epochs, instead of binding.")
    ] = False,
    stream: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Serve only this stream; repeatable.  [default: all]"),
    ] = None,
    shed: Annotated[
        bool, typer.Option("--shed", help="Answer an epoch 'skipped' if a newer one of its stream waits.")
    ] = False,
    max_budget_ms: Annotated[
        float,
        typer.Option(metavar="MS", help="Cut any longer budget to this, so that no stream holds up others."),
    ] = MAX_BUDGET_MS,
    explain: Annotated[
        bool, typer.Option("--explain", help="Put the sky and the settings into every answer.")
    ] = False,
    keys: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Encrypt, and admit only listed clients; see 'sc1-replay keys'."),
    ] = None,
    insecure: Annotated[
        bool, typer.Option("--insecure", help="Allow an address beyond this machine without --keys.")
    ] = False,
    busy_poll: Annotated[
        bool, typer.Option("--busy-poll", help="Spin instead of sleeping between epochs; takes a whole core.")
    ] = False,
    scheduling: Scheduling,
    compile_only: Annotated[bool, typer.Option("--compile", help="Fill the kernel cache and exit.")] = False,
    health: Annotated[
        bool,
        typer.Option(
            "--health", help="Exit 0 if a node publishes its status at --publish; takes a client's --keys."
        ),
    ] = False,
    child: Annotated[bool, typer.Option("--child", hidden=True)] = False,
    version: VersionFlag = False,
    settings: Settings,
) -> None:
    """Choose the GNSS satellites that give an InSAR formation its least height error, over ZeroMQ.

    The settings are defaults, which each epoch may override.
    """
    if health:
        status = read_status(publish, keys)
        typer.echo(
            f"The node is up since {status.uptime_s:.0f} s, and gave {sum(status.answers.values())} answers."
        )
        return
    if not 0 < max_budget_ms <= MAX_BUDGET_MS:
        raise InvalidMessage(
            f"--max-budget-ms is {max_budget_ms:g}: it must be above 0, to {MAX_BUDGET_MS:,g}."
        )
    endpoints = Endpoints(
        epochs=epochs,
        publish=publish,
        connect=connect,
        streams=tuple(stream or ()),
        keys=keys,
        insecure=insecure,
    )
    logging.basicConfig(format="sc1-node: %(message)s" if child else "%(asctime)s sc1-node: %(message)s")
    log.setLevel(logging.WARNING if child else logging.INFO)
    if child:
        follow_parent()
    scheduling.check()

    from sc1_service.node import Node
    from sc1_service.selector import Selector
    from sc1_service.warmup import warm_up

    warm_up()
    if compile_only:
        return
    selector = Selector(settings, explain=explain, max_budget_ms=max_budget_ms)
    signals: list[int] = []
    for number in STOP_SIGNALS:
        signal.signal(number, lambda received, _: signals.append(received))
    # Shedding must see the whole queue to find the newest epoch.
    with Transport(endpoints, short_queue=not shed) as transport, scheduling.applied(spins=busy_poll):
        running = Node(selector, transport, serves=endpoints.streams, shed=shed, busy_poll=busy_poll)
        gc.freeze()
        gc.disable()
        log.info("Ready: epochs at %s, answers at %s.", transport.epochs_address, transport.publish_address)
        if endpoints.insecure and endpoints.keys is None:
            log.warning("With --insecure, anyone who can reach these addresses may send and listen.")
        if child:
            announce(transport.epochs_address, transport.publish_address)
        running.serve(lambda: bool(signals))
    counts = ", ".join(f"{count} {status}" for status, count in running.tally.answers.items() if count)
    log.info("Stopped. Answers: %s.", counts or "none")
