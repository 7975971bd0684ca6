"""Turning-movement counts, from CSV files and workbooks."""

from sumoplug.importers.counts.importer import import_counts as import_counts
