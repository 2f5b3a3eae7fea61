"""Reading fault trees and event trees in the Open-PSA Model Exchange Format.

Start at `model`. It takes its documents from `includes`, indexes their names with `definitions`,
and reads their parts with `formulas` and `event_trees`. `elements` has what those share.
"""

from fragilis.exchange.openpsa.model import read_openpsa

__all__ = ["read_openpsa"]
