"""Reaching a Dask cluster, and checking that it can run Sievecast."""

import asyncio
import logging
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

import dask.config
from dask.utils import parse_timedelta
from distributed import Client, Security, rpc
from distributed.comm.addressing import parse_address, parse_host_port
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
    dasks_log = logging.getLogger("distributed")  # it repeats what we report in one line
    dasks_log.handlers, dasks_log.propagate = [logging.NullHandler()], False
    log.info("connecting to the Dask scheduler at %s", address)
    asyncio.run(_greet(address))
    client = Client(address, set_as_default=False)
    try:
        yield client
    finally:
        with suppress(OSError):  # a scheduler that hangs must not hold up Ctrl-C
            client.close(_CLOSING_SECONDS)


async def _greet(address: str) -> None:
    """See that a scheduler answers. A client would wait for ever at a port that stays silent."""
    try:
        security = Security().get_connection_args("client")
        async with asyncio.timeout(_patience()), rpc(address, connection_args=security) as peer:
            kind = (await peer.identity())["type"]
    except TypeError as error:
        raise UsageError(f"--scheduler {address} needs Dask's settings for TLS: {error}") from None
    except Exception:  # the bytes of another kind of server can raise anything
        kind = None
    if kind != "Scheduler":
        raise ClusterError(
            f"no Dask scheduler answers at {address}: give the address that `dask scheduler` "
            "printed, which is not that of its dashboard"
        )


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
            address = client.scheduler.address if client.scheduler else "ADDRESS"
            raise ClusterError(
                f"the Dask cluster has no workers: start some with `dask worker {address}`"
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
            is_absent = error.name == "sieves"
            return "no Sievecast" if is_absent else f"an older or broken Sievecast ({error})"
        return name

    return release
