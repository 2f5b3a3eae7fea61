"""Reading hazard curves from OpenQuake, the USGS, and plain tables.

`services` and `tables` list a file's curves as `Candidate`s, with only what the file says of them.
`choice` then picks one, and asks the user for the rest. Start there.

`headers` and `titles` interpret the words above a table, `columns` finds the roles of its columns,
and `recognition` tells whether a table is a hazard at all.
"""

from fragilis.exchange.hazards.candidate import HazardOptions
from fragilis.exchange.hazards.choice import choose_hazard
from fragilis.exchange.hazards.recognition import find_missed_header, is_hazard, may_be_hazard
from fragilis.exchange.hazards.services import holds_hazard, nrml_candidates, usgs_candidates
from fragilis.exchange.hazards.tables import table_candidates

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
