"""Where release 0.1 had these functions; programs that import them from here keep working."""

from moabb_cfc.analysis.comparison import compare
from moabb_cfc.report.writing import report, terminal_summary, write_report

__all__ = ["compare", "report", "terminal_summary", "write_report"]
