"""The drivers, and the seeded arrivals of a run."""

from sumoplug.simulation.traffic.demand import (
    Arrival as Arrival,
    draw_pedestrians as draw_pedestrians,
    draw_vehicles as draw_vehicles,
)
from sumoplug.simulation.traffic.drivers import (
    CLASSES as CLASSES,
    DriverClass as DriverClass,
    Drivers as Drivers,
    Fleet as Fleet,
    TurnDrivers as TurnDrivers,
)
