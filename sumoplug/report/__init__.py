"""Figures and the HTML page, drawn from a result folder's saved tables."""

from sumoplug.report.field_plans import plans_as_shown as plans_as_shown
from sumoplug.report.write import write_report

__all__ = ["write_report"]
