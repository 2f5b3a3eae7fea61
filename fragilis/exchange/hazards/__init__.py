"""Hazard curves from OpenQuake, the USGS, and plain tables.

`services` and `tables` list a file's curves as `Candidate`s, with only what the file says of
them. Start with `choice`, which picks one and asks for the rest. `wording` reads the headers.
"""

from fragilis.exchange.hazards.candidate import HazardOptions
from fragilis.exchange.hazards.choice import choose_hazard
from fragilis.exchange.hazards.services import holds_hazard, nrml_candidates, usgs_candidates
from fragilis.exchange.hazards.tables import (
    find_missed_header,
    is_hazard,
    may_be_hazard,
    table_candidates,
)

__all__ = [
    "HazardOptions",
    "choose_hazard",
    "find_missed_header",
    "holds_hazard",
    "is_hazard",
    "may_be_hazard",
    "nrml_candidates",
    "table_candidates",
    "usgs_candidates",
]
