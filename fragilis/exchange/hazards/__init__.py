"""Hazard curves from OpenQuake, the USGS, and plain tables.

`services` and `tables` list a file's curves as `Candidate`s, with only what the file says of
them. Start with `choice`, which picks one and asks for the rest. `wording` reads the headers.
"""

from fragilis.exchange.hazards.candidate import HazardOptions
from fragilis.exchange.hazards.choice import settle
from fragilis.exchange.hazards.services import from_nrml, from_usgs, holds_hazard
from fragilis.exchange.hazards.tables import from_table, is_hazard, may_be_hazard, missed_header

__all__ = [
    "HazardOptions",
    "from_nrml",
    "from_table",
    "from_usgs",
    "holds_hazard",
    "is_hazard",
    "may_be_hazard",
    "missed_header",
    "settle",
]
