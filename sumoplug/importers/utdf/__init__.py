"""Signals of Synchro's UTDF files."""

from sumoplug.importers.utdf.file import UtdfFile as UtdfFile
from sumoplug.importers.utdf.importer import (
    import_signal as import_signal,
    import_utdf as import_utdf,
    list_signals as list_signals,
    list_utdf_signals as list_utdf_signals,
)
from sumoplug.importers.utdf.roads import read_roads as read_roads
from sumoplug.importers.utdf.saturation import (
    AGREEMENT_PCT as AGREEMENT_PCT,
    differences_pct as differences_pct,
)
