"""The installed command. It starts the search's process before it imports anything slow."""

import gc
import sys

from operations.solving.settings import SolveSettings
from operations.solving.worker import RARE_COLLECTIONS, start_early


def main() -> None:
    """Run the command line, having first started the workers if it is `clear` or `replay`."""
    if sys.argv[1:2] in (["clear"], ["replay"]) and "--help" not in sys.argv:
        start_early(SolveSettings(all_stages=False).modules())
    gc.set_threshold(RARE_COLLECTIONS)
    from operations.cli import application

    application.main()
