"""The summary of a bench that may run for days."""

from sc1_replay.results.summary import Sample, Summary

_EXACT_UP_TO = 10_000


class LastingSummary(Summary):
    """Its memory stops growing within hours. A replay's keeps a million answers, which take 48 MB."""

    def __init__(self) -> None:
        super().__init__()
        self._samples = {figure: Sample(_EXACT_UP_TO) for figure in self._samples}
