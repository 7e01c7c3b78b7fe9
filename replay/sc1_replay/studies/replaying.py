"""`replay`: what `sc1-replay run` does, for notebooks and scripts. Importing this stays quick."""

import difflib
import re
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, overload

from sc1_messages import Receiver, Settings
from sc1_messages.codec import to_settings
from sc1_messages.errors import InvalidMessage
from sc1_messages.settings import SETTINGS
from sc1_messages.text import excerpt
from sc1_replay.common.errors import InputError
from sc1_replay.studies.arguments import Duration, File, Files, Numbers, Time, to_inputs, to_path

if TYPE_CHECKING:
    from sc1_replay.results import Result
    from sc1_replay.sources.inputs import Inputs
    from sc1_replay.sources.scenario import Scenario

_FLAG = re.compile(r"(?<![\w/.-])--[a-z]+(?:-[a-z]+)*")

_INSTEAD = {
    "out": "call save() on what it returns.",
    **{group: f"give each key on its own, or settings={{'{group}': ...}}." for group in ("radar", "select")},
}


class ReplayWarning(UserWarning):
    """What `sc1-replay run` would have printed as a warning."""


class UnknownArgument(InputError, TypeError):
    """A keyword that is neither an input nor a setting."""


class Replay(Sequence["Result"]):
    """The answers of a replay, in order. A slice is a Replay too."""

    def __init__(
        self, results: Iterable["Result"], scenario: "Scenario", inputs: "Inputs", settings: Settings
    ) -> None:
        self._results = tuple(results)
        self._scenario, self._inputs, self._settings = scenario, inputs, settings

    def __len__(self) -> int:
        return len(self._results)

    def __iter__(self) -> Iterator["Result"]:
        return iter(self._results)

    @overload
    def __getitem__(self, index: int) -> "Result": ...
    @overload
    def __getitem__(self, index: slice) -> "Replay": ...
    def __getitem__(self, index: int | slice) -> "Result | Replay":
        if isinstance(index, slice):
            return Replay(self._results[index], self._scenario, self._inputs, self._settings)
        return self._results[index]

    def __repr__(self) -> str:
        from sc1_replay.results.summary import listed

        return f"<Replay: {listed(Counter(result.status for result in self)) or 'no answers'}>"

    def to_pandas(self) -> Any:
        """A DataFrame with a row for each answer, and the columns of a CSV result file."""
        from sc1_replay.results.frame import to_frame

        return to_frame(self._results)

    def save(self, path: File) -> Path:
        """Write a .jsonl or .csv result file, as --out does."""
        from sc1_replay.results import ResultWriter

        out = self._output(path)
        with ResultWriter(out) as writer:
            for result in self:
                writer.write(result)
        return out

    def report(self, path: File) -> Path:
        """Write the HTML page that `sc1-replay report` would, with its sky plot."""
        from sc1_replay.views.report import write_run_report

        out, select, receiver = self._output(path), self._settings.select, self._settings.receiver
        return write_run_report(
            self._results, out, scenario=self._scenario, budget_ms=select.budget_ms, receiver=receiver
        )

    def _output(self, path: File) -> Path:
        from sc1_replay.common.outputs import check_output

        out = to_path("path", path)
        if not self._results:
            raise InputError(f"There is no answer to write to {out}: take a slice that holds one.")
        check_output(out, self._inputs.paths)
        return out


def replay(
    *,
    nav: Files = None,
    chief: File | None = None,
    deputy: File | None = None,
    formation: str | None = None,
    obs: Files = None,
    start: Time | None = None,
    duration: Duration | None = None,
    step: Duration | None = None,
    max_unpacked: str | int | None = None,
    deputy_roe: Numbers | None = None,
    chief_attitude: File | None = None,
    deputy_attitude: File | None = None,
    antenna_axis: Numbers | None = None,
    receiver: str | Settings | Receiver | Mapping[str, Any] | None = None,
    settings: Settings | Mapping[str, Any] | None = None,
    explain: bool = False,
    record: File | None = None,
    **keys: Any,
) -> Replay:
    """Replay a formation under a real or simulated sky, in this process, and return the answers.

    The inputs are `sc1-replay run`'s flags, as text, paths or numbers; `nav` and `obs` also take lists, and
    georinex's datasets. Any setting is given by its key, like `count=8` or `look_deg=35`. Those win over
    `receiver`, which names a preset, and that wins over `settings`. Nothing is printed.
    """
    inputs = {
        "nav": nav,
        "chief": chief,
        "deputy": deputy,
        "formation": formation,
        "obs": obs,
        "start": start,
        "duration": duration,
        "step": step,
        "max_unpacked": max_unpacked,
        "deputy_roe": deputy_roe,
        "chief_attitude": chief_attitude,
        "deputy_attitude": deputy_attitude,
        "antenna_axis": antenna_axis,
    }
    keywords = {f"--{name.replace('_', '-')}": name for name in (*inputs, "receiver", "explain", "record")}
    keywords |= {row.flag: row.key for row in SETTINGS}
    _check_keys(keys, keywords)

    def in_keywords(sentence: str) -> str:
        return _FLAG.sub(lambda flag: keywords.get(flag[0], flag[0]), sentence)

    remarks: list[str] = []
    try:
        if explain not in (True, False):
            raise InputError(f"explain: {excerpt(explain)} cannot be used: give True or False.")
        recording = None if record is None else to_path("record", record)
        opened = to_inputs(inputs)
        if nav is not None and not opened.nav:
            # As from a glob that matched nothing.
            remarks.append("--nav holds no file, so the sky is simulated.")
        return _run(opened, _settings(settings, receiver, keys), bool(explain), recording, remarks)
    except (InputError, InvalidMessage) as error:
        error.args = (in_keywords(str(error)),)
        raise
    finally:
        for remark in remarks:
            warnings.warn(in_keywords(remark), ReplayWarning, stacklevel=2)


def _check_keys(keys: Iterable[str], keywords: Mapping[str, str]) -> None:
    for key in keys:
        if key not in keywords.values():
            flag = f"--{key.replace('_', '-')}"
            close = (
                [keywords[flag]]
                if flag in keywords
                else difflib.get_close_matches(key, keywords.values(), n=1)
            )
            remedy = f"did you mean {close[0]}?" if close else f"use only {', '.join(keywords.values())}."
            raise UnknownArgument(
                f"replay() has no input or setting {excerpt(key)}: {_INSTEAD.get(key, remedy)}"
            )


def _settings(
    settings: Settings | Mapping[str, Any] | None,
    receiver: str | Settings | Receiver | Mapping[str, Any] | None,
    keys: dict[str, Any],
) -> Settings:
    from sc1_service.commands import settings_from_flags

    given = to_settings(settings or {})
    if isinstance(receiver, Settings | Receiver | Mapping):
        whole = receiver if isinstance(receiver, Settings) else {"receiver": receiver}
        given, receiver = given.overridden_by(to_settings(whole)), None
    return given.overridden_by(settings_from_flags(keys | {"receiver": receiver}))


def _run(
    inputs: "Inputs", settings: Settings, explain: bool, record: Path | None, remarks: list[str]
) -> Replay:
    from sc1_messages import Link
    from sc1_replay.common.outputs import check_output
    from sc1_replay.results.summary import Summary
    from sc1_replay.sending.connection import Connection, open_link
    from sc1_replay.sending.player import Player
    from sc1_replay.sending.scenario_run import Run
    from sc1_replay.sources.scenario import open_scenario

    if record is not None:
        check_output(record, inputs.paths)
    scenario = open_scenario(inputs)
    remarks.extend(scenario.warnings)
    connection = Connection(inline=True, explain=explain, record=record)
    run = Run(scenario, settings, Player(connection))
    with open_link(connection, Link) as link:
        results = Replay(run.results(link), scenario, inputs, settings)
    summary = Summary()
    for result in results:
        if result.warnings or result.detail:
            summary.add(result)
    remarks.extend(f"{label}: {text}." for label, text in run.left_out_rows())
    remarks.extend(summary.notes())
    return results
