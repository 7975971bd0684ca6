"""The samples of sites, each of which is scored by itself."""

MAIN = "main"
APART = {
    "shared_lefts": "where left turns yield in a shared lane",
    "cut_queues": "where gaps cut off queues",
    "erlang": "with Erlang arrivals",
    "constant": "with constant arrivals",
    "regular": "with regular drivers",
}
"""The grids that are scored apart from the main sample of sites."""
