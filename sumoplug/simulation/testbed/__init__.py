"""One run of a scenario on a network of our own."""

from sumoplug.simulation.testbed.build import write_network as write_network
from sumoplug.simulation.testbed.run import (
    Simulation as Simulation,
    simulate as simulate,
    simulate_linked as simulate_linked,
)
