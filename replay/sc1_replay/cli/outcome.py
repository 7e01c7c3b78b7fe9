"""The end of every command that gathers answers: a result file, a summary and an exit code."""

import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, redirect_stdout
from pathlib import Path

import typer

from sc1_replay.cli.interruption import Interruption
from sc1_replay.cli.terminal import notify, say, show_table
from sc1_replay.common.outputs import check_output
from sc1_replay.common.quantities import counted
from sc1_replay.results import Result, ResultWriter
from sc1_replay.results.summary import EXACT_UP_TO, Row, Summary


class Outcome:
    """It checks at once that `out` and `record` can be written, and are none of the `inputs`.

    A command that `is_watching` has stdout for its answers, and a signal is its normal end.
    `reword` is applied to the node's sentences under the summary.
    """

    def __init__(
        self,
        out: Path | None,
        record: Path | None = None,
        inputs: Iterable[Path] = (),
        *,
        is_watching: bool = False,
        reword: Callable[[str], str] = str,
        exact_up_to: int = EXACT_UP_TO,
    ) -> None:
        inputs = tuple(inputs)
        if record is not None:
            check_output(record, inputs)
        self._out, self._record = out, record
        self._writer = ResultWriter(out, (*inputs, record))
        self._is_watching, self._reword = is_watching, reword
        self._interruption = Interruption()
        self.summary = Summary(exact_up_to)

    def keep(self, result: Result) -> None:
        """Write and count one answer. A signal does not come between the two."""
        self._interruption.uncut(self._keep, result)

    def _keep(self, result: Result) -> None:
        self._writer.write(result)
        self.summary.add(result)

    @contextmanager
    def gathering(self, more_rows: Callable[[], Iterable[Row]] = tuple) -> Iterator[None]:
        """The block in which answers are kept. Their summary follows, also after an error or a signal."""
        try:
            with self._interruption, self._writer:
                yield
        except BrokenPipeError:
            raise
        except Exception:
            if self.summary.total:
                self._show(more_rows())
            raise
        if self.summary.total or not self._interruption.exit_code:
            self._show(more_rows())
        if self._interruption.exit_code and not self._is_watching:
            notify(f"Interrupted after {counted(self.summary.total, 'answer')}.")
            raise typer.Exit(self._interruption.exit_code)

    def _show(self, more_rows: Iterable[Row]) -> None:
        files = {"Results": self._out, "Recording": self._record} if self.summary.total else {}
        written = [(label, str(path)) for label, path in files.items() if path is not None]
        with redirect_stdout(sys.stderr if self._is_watching else sys.stdout):
            show_table({"": [*self.summary.rows(), *more_rows, *written]})
            for note in self.summary.notes():
                say(self._reword(note))
