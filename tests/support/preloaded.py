"""What the fork server loads once, for all the processes that come from it."""

import gc

import streams.cli.display
import streams.cli.main
import streams.services.coordinator
import streams.services.host
import streams.services.worker  # noqa: F401
from streams.local.warming import warm_up

warm_up()
gc.freeze()
