"""One HTML page that opens offline, for a run, a comparison or a study."""

from clearing.report.document import write_report

__all__ = ["write_report"]
