"""The state machines' figures, as metrics."""

from collections.abc import Collection, Mapping

import msgspec

from coordinator.changes.withdrawals import Withdrawn
from coordinator.checkpoint.checkpoint import Checkpoint
from coordinator.leader.leader import Leader
from coordinator.state.counts import Counts
from coordinator.state.summary import Summary
from coordinator.worker.worker import Worker
from sieves.batch import Batch
from sieves.streaming.threshold_set import ThresholdSet
from streams.services import metrics
from streams.services.metrics import Readings


def of_leader(leader: Leader, checkpoint: Checkpoint) -> Readings:
    """The metrics of a leader's sets and counts.

    These come from the checkpoint last published, so they agree with the summary.
    """
    totals, windows = checkpoint.totals, checkpoint.windows
    sets = [held for window in windows.values() for held in window.sets.ladder.sets.values()]
    kept = [window.pane.kept for window in windows.values()]
    current = checkpoint.current_window()
    return {
        **_memory(sets, kept=[pane.items for pane in kept]),
        metrics.KEPT_ITEMS: {
            "sample": sum(len(pane.sample) for pane in kept),
            "reserve": sum(len(pane.reserve) for pane in kept),
        },
        **_effort(totals),
        metrics.PEAK_STORED_ENTRIES: 0 if current is None else checkpoint.peak_stored(current),
        metrics.ITEMS_SEEN: totals.items_seen,
        metrics.ITEMS_SKIPPED: totals.items_skipped,
        metrics.ITEMS_REJECTED: totals.items_rejected,
        metrics.ITEMS_LATE: totals.items_late,
        metrics.ITEMS_LEFT_OUT: totals.items_left_out,
        metrics.DELETIONS: totals.deletions,
        metrics.OFFSETS_LOST: totals.offsets_lost,
        metrics.PARTITIONS_REWOUND: totals.partitions_rewound,
        metrics.WORKERS_ALIVE: len(leader.workers),
        metrics.FLUSHES_ABANDONED: leader.flushes_abandoned,
        metrics.OPEN_WINDOWS: len(windows),
    }


def of_summary(summary: Summary) -> Readings:
    return {
        metrics.VALUE: summary.value,
        metrics.UPPER_BOUND: {} if summary.upper_bound is None else summary.upper_bound,
        metrics.HELD_GONE: summary.held_gone or 0,
    }


def of_changes(checkpoint: Checkpoint, withdrawn: Withdrawn, present: float) -> Readings:
    """The metrics of deletions, corrections and withdrawals.

    `present` is the real time in seconds. An idle checkpoint still holds finals that lapsed.
    """
    since = 1000 * present - checkpoint.settings.retract_for
    finals = (final for page in checkpoint.archive.pages for final in page.finals)
    closed_at = [final.closed_at for final in finals if final.closed_at >= since]
    read_at = [run.label.first_at for run in checkpoint.memory.runs]
    return {
        metrics.NOTICES: len(checkpoint.memory),
        metrics.NOTICE_AGE: max(0.0, present - min(read_at) / 1000) if read_at else 0,
        metrics.CORRECTABLE: len(closed_at),
        metrics.CORRECTABLE_AGE: max(0.0, present - min(closed_at) / 1000) if closed_at else 0,
        metrics.WITHDRAWALS: len(withdrawn.notices),
    }


def of_worker(worker: Worker) -> Readings:
    buffers = worker.buffers
    sets = list(worker.replica.sets()) if worker.replica else []
    return {
        **_memory(sets, buffered=[part.items for part in buffers.held()]),
        **_effort(worker.effort),
        metrics.BUFFERED_ITEMS: {
            partition: buffers.fill[partition] for partition in buffers.partitions
        },
        metrics.BUFFER_FILL: buffers.fullest() / worker.settings.buffer,
        metrics.OFFERED_ITEMS: buffers.others,
    }


def lag(ends: Mapping[str, int], offsets: Mapping[str, int]) -> dict[str, int]:
    return {partition: max(0, end - offsets.get(partition, 0)) for partition, end in ends.items()}


def _memory(
    sets: Collection[ThresholdSet], kept: Collection[Batch] = (), buffered: Collection[Batch] = ()
) -> Readings:
    kept_keys = {key for items in kept for key in items.keys.tolist()}
    only_in_sets = {
        item.serial: item.batch for held in sets for item in held.items if item.key not in kept_keys
    }
    return {
        metrics.STORED_ENTRIES: sum(map(len, sets)),
        metrics.STORED_ITEMS: len(only_in_sets) + sum(map(len, kept)),
        metrics.STORED_BYTES: sum(map(_bytes, [*only_in_sets.values(), *kept, *buffered])),
    }


def _bytes(batch: Batch) -> int:
    return batch.feature_bytes + sum(map(len, map(msgspec.msgpack.encode, batch.payloads or ())))


def _effort(counts: Counts) -> Readings:
    return {
        metrics.ADAPTIVE_ROUNDS: counts.adaptive_rounds,
        metrics.ORACLE_QUERIES: counts.oracle_queries,
        metrics.FLUSHES: counts.flushes,
        metrics.COMMUNICATED_ITEMS: {
            "to_coordinator": counts.items_to_coordinator,
            "to_workers": counts.items_to_workers,
        },
        metrics.COMMUNICATED_BYTES: {
            "to_coordinator": counts.bytes_to_coordinator,
            "to_workers": counts.bytes_to_workers,
        },
    }
