"""The demonstration: three ways to choose, all judged by what they would give one pair of real receivers."""

from collections.abc import Sequence
from contextlib import ExitStack
from typing import NamedTuple

from msgspec import structs

from sc1_messages import PRESETS, Client, Select, Settings
from sc1_messages.settings import Criterion
from sc1_replay.results import Result
from sc1_replay.sending.connection import Connection
from sc1_replay.sending.pacing import Pacer
from sc1_replay.sending.player import Player
from sc1_replay.sending.scenario_run import Run
from sc1_replay.sources.scenario import Scenario
from sc1_replay.studies.offline import answer_all
from sc1_replay.studies.sweep.cases import BASE

COUNT = 6
JUDGE = "matched"


class Choice(NamedTuple):
    heading: str
    receiver: str  # the preset that it chooses by


CHOICES: dict[Criterion, Choice] = {
    "sc1": Choice("SC1: least height error", "ideal"),
    "sc2": Choice("SC2: least RDOP", "ideal"),
    "full": Choice(f"full, --receiver {JUDGE}", JUDGE),
}


def _settings(criterion: Criterion, receiver: str) -> Settings:
    return PRESETS[receiver].overridden(select=Select(count=COUNT, criterion=criterion))


def choose(scenario: Scenario, criterion: Criterion, send: str, receive: str) -> list[Result]:
    player = Player(Connection(send=send, receive=receive, stream=criterion, explain=True))
    run = Run(scenario, _settings(criterion, CHOICES[criterion].receiver), player)
    with player.connected() as link:
        return list(run.results(link))


def judged(scenario: Scenario, results: Sequence[Result]) -> list[Result]:
    """The same choices, with the physical σ_h that the judging receivers would get from them."""
    settings = BASE.overridden_by(_settings("full", JUDGE))
    epochs = list(scenario.epochs())
    # With no more candidates than channels, the set is the one that was given.
    narrowed = (
        structs.replace(epoch, tracked=row.satellites) for epoch, row in zip(epochs, results, strict=True)
    )
    receiver = {"receiver": settings.as_maps()["receiver"]}
    return [
        structs.replace(
            row,
            sigma_h_full_m=own.sigma_h_full_m,
            sigma_h_all_m=whole.sigma_h_all_m,
            settings=row.settings and row.settings | receiver,
        )
        for row, own, whole in zip(
            results, answer_all(narrowed, settings), answer_all(epochs, settings), strict=True
        )
    ]


def fly(scenario: Scenario, speed: float, send: str, receive: str) -> None:
    """Send each epoch when it is due, on a stream for each criterion."""
    pacer = Pacer(speed)
    with ExitStack() as stack:
        clients = {
            criterion: stack.enter_context(Client(send, receive, stream=criterion, explain=True))
            for criterion in reversed(CHOICES)
        }
        for epoch in scenario.epochs():
            pacer.wait_for(epoch.t_gps_s)
            for criterion, client in clients.items():
                client.step_epoch(structs.replace(epoch, **_settings(criterion, JUDGE).for_epoch()))
