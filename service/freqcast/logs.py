"""How the service logs."""

import logging


def configure_logging() -> None:
    logging.basicConfig(level=logging.WARNING, format="%(asctime)s %(levelname)s %(name)s: %(message)s")
    # It would log whole URLs, which may hold keys.
    logging.getLogger("httpx").setLevel(logging.WARNING)
