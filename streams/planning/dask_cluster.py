"""Reaching a Dask cluster, and checking that it can run Sievecast."""

import logging
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

import dask.config
from dask.utils import parse_timedelta
from distributed import Client
from distributed.comm import parse_address, parse_host_port
from distributed.comm.registry import get_backend

from streams.common.errors import RunError, UsageError

log = logging.getLogger(__name__)

_CLOSING_SECONDS = 2


class ClusterError(RunError, RuntimeError):
    """The cluster cannot make the plan."""


@contextmanager
def connected(address: str) -> Iterator[Client]:
    """A client of the scheduler at an address, for a command."""
    _check_address(address)
    logging.getLogger("distributed").setLevel(logging.CRITICAL)  # it logs what we report in a line
    log.info("connecting to the Dask scheduler at %s", address)
    try:
        client = Client(address, timeout=_patience(), set_as_default=False)
    except (
        OSError,
        TypeError,
        RuntimeError,
    ) as error:  # the last two are for TLS that is not set up
        raise ClusterError(
            f"no Dask scheduler answers at {address}: {error.__cause__ or error}".removesuffix(": ")
        ) from None
    try:
        yield client
    finally:
        with suppress(OSError):  # a scheduler that hangs must not hold up Ctrl-C
            client.close(_CLOSING_SECONDS)


def _check_address(address: str) -> None:
    try:
        scheme, place = parse_address(address)
        get_backend(scheme)
        host, port = parse_host_port(place.partition("/")[0])
    except ValueError:
        host, port = "", 0
    if not (host and 0 < port < 2**16):
        raise UsageError(f"--scheduler must be an address like tcp://host:8786, not {address!r}")


def _patience() -> float:
    """The seconds to wait for a scheduler or for a worker, which Dask's own setting gives."""
    return float(parse_timedelta(dask.config.get("distributed.comm.timeouts.connect")))


def await_workers(client: Client) -> dict[str, int]:
    """The threads of each worker by its address, as soon as there is a worker."""
    if not (workers := client.nthreads()):
        log.info("waiting up to %g s for a Dask worker", _patience())
    deadline = time.monotonic() + _patience()
    while not workers:
        if time.monotonic() > deadline:
            raise ClusterError(
                "the Dask cluster has no workers: start some with "
                f"`dask worker {client.scheduler.address}`"
            )
        time.sleep(0.1)
        workers = client.nthreads()
    return dict(workers)


def check_scheduler(client: Client) -> None:
    """Refuse a scheduler that lacks this Sievecast, which it needs to unpack tasks."""
    _check_release("scheduler", client.run_on_scheduler(_release_finder()))


def check_worker(client: Client, worker: str) -> None:
    """Refuse a worker that lacks this Sievecast."""
    for release in client.run(_release_finder(), workers=[worker]).values():
        _check_release(f"worker {worker}", release)


def _check_release(who: str, release: str) -> None:
    if release != (own := _release_finder()()):
        raise ClusterError(f"the Dask {who} has {release}: install {own} there, and restart it")


def _release_finder() -> Callable[[], str]:
    # An inner function travels as code, so it also runs where there is no Sievecast.
    def release() -> str:
        from importlib import import_module, metadata

        try:
            name = f"Sievecast {metadata.version('sievecast')}"
        except metadata.PackageNotFoundError:
            name = "Sievecast"  # perhaps as a folder of source
        try:
            import_module("sieves.planners.seed_shards")
        except ImportError as error:
            return "no Sievecast" if error.name == "sieves" else f"a {name} that fails ({error})"
        return name

    return release
