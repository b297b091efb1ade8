"""Where release 0.1 had these functions; programs that import them from here keep working."""

from moabb_cfc.analysis.statistics import omnibus_tests
from moabb_cfc.report.sections import comparison_section, meta_sections

__all__ = ["comparison_section", "meta_sections", "omnibus_tests"]
