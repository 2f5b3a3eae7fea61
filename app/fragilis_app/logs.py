"""How the server and the workers log."""

import logging


def configure_logging() -> None:
    logging.basicConfig(level=logging.WARNING, format="%(asctime)s %(levelname)s %(message)s")
    for package in ("fragilis_app", "fragilis_workers"):
        logging.getLogger(package).setLevel(logging.INFO)
