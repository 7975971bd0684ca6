"""Measure a real controller's event log."""

from sumoplug.workflows.field_reports.folder import field as field
