"""Control and measure a signal of the user's own simulation."""

from sumoplug.workflows.attached.signal import AttachedSignal as AttachedSignal, attach as attach
