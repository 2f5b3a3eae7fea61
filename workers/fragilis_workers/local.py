"""A slot of the embedded server, which holds the other end of its standard input."""

from fragilis.surrogates.networks import compile_prediction
from fragilis_app import child_processes
from fragilis_app.logs import configure_logging
from fragilis_app.settings import load_settings
from fragilis_workers.slot import Slot, prepare

ROLE = "worker"
_POLL_SECONDS = 0.25


def main(pool_id: str, number: str) -> None:
    settings = load_settings()
    configure_logging(settings.log_level)
    lifeline, _ = child_processes.pipes()
    slot = Slot(settings, pool_id, int(number), lifeline.fileno())
    if number == "1" and not slot.spare:
        compile_prediction()
    if not slot.spare:
        prepare()
    slot.serve(_POLL_SECONDS)
