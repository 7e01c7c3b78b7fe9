"""Where contents came from, and what was left out on the way."""

from dataclasses import dataclass, field

from sc1_replay.common.errors import InputError


@dataclass
class Skipped:
    """Everything that one file lost for one reason. A fault is worth a warning; the rest is routine."""

    reason: str
    first_line: int
    is_fault: bool
    detail: str = ""
    count: int = 0


@dataclass
class Origin:
    """One file, or one member of a zip archive. Its reader fills this in."""

    name: str
    containers: tuple[str, ...] = ()
    format: str = ""
    version: str = ""
    remarks: list[str] = field(default_factory=list)
    skipped: dict[str, Skipped] = field(default_factory=dict)
    unit: str = "line"  # what places in it are counted in
    notes: list[str] = field(default_factory=list)  # plain facts for `inspect`, which are no warnings

    def error(self, cause: str, line: int | None = None) -> InputError:
        return InputError(self.sentence(cause, line))

    def warn(self, cause: str, line: int | None = None) -> None:
        self.remarks.append(self.sentence(cause, line))

    def skip(self, reason: str, line: int) -> None:
        """Count something that is in order but of no use here."""
        self._count(reason, line, False, "")

    def drop(self, reason: str, line: int, detail: str = "") -> None:
        """Count something that would have been used if it were sound."""
        self._count(reason, line, True, detail)

    @property
    def warnings(self) -> tuple[str, ...]:
        faults = (entry for entry in self.skipped.values() if entry.is_fault)
        return (*self.remarks, *map(self._describe, faults))

    def _count(self, reason: str, line: int, is_fault: bool, detail: str) -> None:
        if reason not in self.skipped:
            self.skipped[reason] = Skipped(reason, line, is_fault, detail)
        self.skipped[reason].count += 1

    def _describe(self, entry: Skipped) -> str:
        detail = f" ({entry.detail})" if entry.detail else ""
        more = f", and {entry.count - 1:,} more after it" if entry.count > 1 else ""
        return self.sentence(f"skipped {entry.reason}{detail}{more}", entry.first_line)

    def sentence(self, cause: str, line: int | None = None) -> str:
        return f"{self.name}: {cause}." if line is None else f"{self.name}, {self.unit} {line}: {cause}."
