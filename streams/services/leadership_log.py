"""What a coordinator logs when it takes or loses the lead."""

import logging

from coordinator.checkpoint.checkpoint import Checkpoint
from coordinator.leader.coordinator import Coordinator

log = logging.getLogger(__name__)


def log_change_of_lead(machine: Coordinator) -> None:
    if machine.leader:
        for topic in machine.replaced_topics:
            log.error(
                "%s was deleted and made anew, and is read from its start. Any records "
                "that were still unread in the old one are missing from the summary",
                topic,
            )
        log.info("leading %s", _describe(machine.leader.checkpoint))
    elif not machine.succeeds_itself:
        log.warning("no longer leading; standing by")


def _describe(checkpoint: Checkpoint) -> str:
    settings = checkpoint.settings
    options = ", ".join(
        f"{name} {value:{'.4g' if isinstance(value, float) else ''}}"
        for name, value in settings.objective_options.items()
    )
    return (
        f"in term {checkpoint.term}, {checkpoint.totals.items_seen:,} items in: "
        f"{settings.algorithm}, {settings.objective} ({options})"
        + (" until more posts have come" if settings.tentative else "")
        + (f", k {settings.k}, epsilon {settings.epsilon}" if settings.limit else "")
        + (f", a budget of {settings.budget:g}" if settings.budget else "")
        + (f", a quota of {settings.quota}" if settings.quota else "")
        + (f", about {settings.about.name!r}" if settings.about else "")
        + (f", a sample of {settings.sample_size:,}" if settings.sample_size else "")
        + ("" if settings.worth is None else f", lambda {settings.worth:g}")
    )
