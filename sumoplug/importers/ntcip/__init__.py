"""A scenario from the database of a controller, read over NTCIP."""

from sumoplug.importers.ntcip.importer import import_ntcip as import_ntcip
