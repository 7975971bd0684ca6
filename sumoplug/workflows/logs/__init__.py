"""What the workflows on a field log share: its normal service, channels and periods."""

from sumoplug.workflows.logs.channels import Channels as Channels
from sumoplug.workflows.logs.interruptions import UNRECORDED as UNRECORDED, Cause as Cause
from sumoplug.workflows.logs.period import Period as Period
from sumoplug.workflows.logs.service import FieldLog as FieldLog, interpret as interpret
from sumoplug.workflows.logs.spans import (
    clipped as clipped,
    merged as merged,
    remainder as remainder,
    total_s as total_s,
    touches as touches,
)
