"""A scenario's roads and signal programs, as SUMO's files."""

from sumoplug.simulation.network.files import (
    CONFIG_FILE as CONFIG_FILE,
    Departure as Departure,
    crossing_loops as crossing_loops,
    read_crossings as read_crossings,
    routes_xml as routes_xml,
    scan as scan,
    static_program as static_program,
    write_files as write_files,
)
from sumoplug.simulation.network.layout import (
    JUNCTION as JUNCTION,
    UPSTREAM_JUNCTION as UPSTREAM_JUNCTION,
    Layout as Layout,
    Link as Link,
    lay_out as lay_out,
    route_name as route_name,
)
from sumoplug.simulation.network.nema import (
    nema_notes as nema_notes,
    nema_obstacle as nema_obstacle,
    nema_program as nema_program,
)
from sumoplug.simulation.network.netconvert import network_xml as network_xml
from sumoplug.simulation.network.programs import (
    fixed_program as fixed_program,
    signal_string as signal_string,
    upstream_program as upstream_program,
)
