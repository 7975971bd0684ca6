"""NTCIP 1202 over SNMPv1: the link to a real controller, and ours served as one."""

from typing import TYPE_CHECKING

from sumoplug._core import open_lazily

if TYPE_CHECKING:
    from sumoplug.ntcip.address import COMMUNITY as COMMUNITY, one_device as one_device
    from sumoplug.ntcip.agent import Emulator as Emulator
    from sumoplug.ntcip.applying import with_programme as with_programme
    from sumoplug.ntcip.bench import (
        PHASE_CALLS as PHASE_CALLS,
        Bench as Bench,
        ask_for_confirmation as ask_for_confirmation,
        unrestored_passages as unrestored_passages,
    )
    from sumoplug.ntcip.link import LinkedController as LinkedController
    from sumoplug.ntcip.manager import (
        LinkError as LinkError,
        Manager as Manager,
        identify as identify,
    )
    from sumoplug.ntcip.matching import mismatches as mismatches
    from sumoplug.ntcip.programme import Programme as Programme
    from sumoplug.ntcip.reading import read_database as read_database
else:
    __getattr__, __dir__ = open_lazily(__name__)
