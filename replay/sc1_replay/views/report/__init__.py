"""One self-contained HTML page for a run, or for several side by side."""

from sc1_replay.views.report.page import write_report, write_run_report

__all__ = ["write_report", "write_run_report"]
