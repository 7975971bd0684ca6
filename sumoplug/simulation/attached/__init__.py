"""Our controller on a signal of the user's own simulation."""

from sumoplug.simulation.attached.listener import Listener as Listener
