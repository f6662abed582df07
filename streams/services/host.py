"""Running services as a process: their routes, their threads and the signals that end them."""

import gc
import logging
import os
import signal
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, ThreadPoolExecutor, wait

from prometheus_client.exposition import CONTENT_TYPE_PLAIN_0_0_4, generate_latest

from streams.common.processes import ENDING_SIGNALS
from streams.local.warming import warm_up
from streams.services import metrics
from streams.services.http import Response, Routes, serving
from streams.services.service import Service

log = logging.getLogger(__name__)


def host(
    services: Sequence[Service],
    address: tuple[str, int] | None,
    routes: Routes | None = None,
    objective: str | None = None,
) -> None:
    """Run the services until a signal comes or one fails. Serve `routes` beside the usual ones.

    If the `objective` is known already, only its kernels are made ready.
    """

    def stop(*_: object) -> None:
        for service in services:
            service.stop()

    with (
        serving(address, {**_routes(services), **(routes or {})}) as url,
        ThreadPoolExecutor() as threads,
    ):
        warm_up(objective, sampled=any(service.chooses_from_samples for service in services))
        gc.freeze()  # or every full collection would pause to walk through Numba
        for number in ENDING_SIGNALS:
            if signal.getsignal(number) != signal.SIG_IGN:
                signal.signal(number, stop)
        log.info("%s of %s serves %s", services[0].role, services[0].connection.name, url)
        runs = [threads.submit(service.run) for service in services]
        # In short waits, since only this thread runs signal handlers.
        while not wait(runs, 0.2, FIRST_COMPLETED).done:
            for service in services:
                service.log_stall()
            _leave_if_hung(services)
        stop()
        while wait(runs, 0.2).not_done:
            _leave_if_hung(services)
        for run in runs:
            run.result()
    log.info("stopped")


def common_routes(
    pipeline: str,
    roles: Mapping[str, Callable[[], metrics.Readings]],
    problem: Callable[[], str | None],
    hang: Callable[[], str | None] = lambda: None,
) -> Routes:
    registry = metrics.registry(pipeline, roles)
    return {
        "/metrics": lambda _: Response(generate_latest(registry), 200, CONTENT_TYPE_PLAIN_0_0_4),
        "/healthz": lambda _: _probe(hang(), "alive"),
        "/readyz": lambda _: _probe(problem(), "ready"),
    }


def _probe(fault: str | None, otherwise: str) -> Response:
    return Response(f"{fault or otherwise}\n".encode(), 503 if fault else 200)


def _leave_if_hung(services: Sequence[Service]) -> None:
    """End the process if it is told to stop while a thread hangs, which cannot be joined."""
    for service in services:
        if service.is_stopping and (hang := service.hang()):
            log.error("stopped by force: %s", hang.text)
            os._exit(1)


def _routes(services: Sequence[Service]) -> Routes:
    def problem() -> str | None:
        return next(filter(None, (service.problem() for service in services)), None)

    def hang() -> str | None:
        return next((stall.text for service in services if (stall := service.hang())), None)

    roles = {service.role: service.locked_readings for service in services}
    return common_routes(services[0].connection.name, roles, problem, hang)
