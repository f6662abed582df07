"""Turning framed values into plain JSON.

A frame is a zero byte, the schema's id in four bytes, and then the value in that schema's format.
"""

import threading
import time
from collections.abc import Callable, Iterable, Sequence

from streams.common.errors import RunError
from streams.records.record import MAX_RECORD_BYTES, TOO_LARGE, Broken

Decode = Callable[[bytes], bytes]
"""Takes what follows the schema's id in a frame, and gives JSON. It raises if that is damaged."""

_HEADER = 5
_JAVA_LONG = 8
_POSSIBLE_IDS = range(1, 2**31)
_LIKELY_IDS = range(1, 2**24)
"""Registries count their schemas upwards, so an id beyond these is nearly always noise."""

_MISSES_AT_ONCE, _MISSES_A_SECOND = 100, 20
_TRUST_A_MISS_FOR = 5.0
_MOST_MISSES_KEPT = 10_000
_FIRST_RETRY, _SLOWEST_RETRY = 0.1, 2.0


class RegistryAwayError(RunError):
    """The registry gave no answer that says anything about a record."""


class Unframer:
    """Reads framed values, and remembers each schema that it has been given.

    `plain` asks the registry for the schemas that it lacks, and waits for the answer. A service
    must not wait, so it calls `prepare` with each batch, and `plain` once that `is_ready`.
    Meanwhile `trouble` says why the registry has not answered, if it has failed to.
    """

    def __init__(self, decoder_of: Callable[[int], Decode | Broken]) -> None:
        """`decoder_of` asks the registry for a schema by its id."""
        self.trouble: str | None = None
        self._decoder_of = decoder_of
        self._decoders: dict[int, Decode] = {}
        self._misses: dict[int, tuple[Broken, float]] = {}  # each with when it was found
        self._allowance = _Allowance()
        self._fetching: threading.Thread | None = None
        self._may_wait = True
        self._closed = threading.Event()

    def plain(
        self, values: Sequence[bytes | None], are_keys: bool = False
    ) -> list[bytes | Broken | None]:
        """The same list, with JSON or a `Broken` in the place of each framed value.

        Raises RegistryAwayError, unless `prepare` is in use.
        """
        read = self._key if are_keys else self._value
        return [read(v) if v and v[0] == 0 and len(v) >= _HEADER else v for v in values]

    def prepare(self, values: Iterable[bytes | None]) -> None:
        """Begin to fetch the schemas of these values or keys, on a thread that never gives up."""
        headers = {v[1:_HEADER] for v in values if v and v[0] == 0 and len(v) >= _HEADER}
        self._may_wait = False
        self._forget_old_misses()
        ids = set(map(int.from_bytes, headers))
        if lacking := [n for n in ids if n not in self._decoders and n not in self._misses]:
            self._fetching = threading.Thread(
                target=self._fetch_all, args=[sorted(lacking)], name="registry", daemon=True
            )
            self._fetching.start()

    @property
    def is_ready(self) -> bool:
        return not (self._fetching and self._fetching.is_alive())

    def close(self) -> None:
        self._closed.set()

    def _value(self, framed: bytes) -> bytes | Broken:
        if len(framed) > MAX_RECORD_BYTES:
            return TOO_LARGE
        schema_id = int.from_bytes(framed[1:_HEADER])
        decode = self._decoders.get(schema_id) or self._look_up(schema_id)
        if isinstance(decode, Broken):
            return decode
        try:
            return decode(framed[_HEADER:])
        except Exception as error:  # the libraries have many kinds, and no record may stop us
            cause = f"{error!s:.200}" or type(error).__name__
            return Broken("unparsable", f"not a value of schema {schema_id}: {cause}")

    def _key(self, framed: bytes) -> bytes | Broken:
        """A long, as Java's serialiser writes it, mostly starts with a zero byte too."""
        key = self._value(framed)
        if not isinstance(key, Broken):
            return key
        return framed if len(framed) == _JAVA_LONG else Broken(key.reason, f"the key: {key.detail}")

    def _look_up(self, schema_id: int) -> Decode | Broken:
        if schema_id not in self._misses:
            if not self._may_wait:  # so the frame was inside a value, as in a line of kcat
                return Broken("schema_registry", "the record holds a framed value, but is not one")
            if len(self._misses) > _MOST_MISSES_KEPT:
                self._misses.clear()
            self._fetch(schema_id)
        return self._decoders.get(schema_id) or self._misses[schema_id][0]

    def _fetch_all(self, ids: list[int]) -> None:
        pause = _FIRST_RETRY
        ids.reverse()
        while ids and not self._closed.is_set():
            try:
                self._fetch(ids[-1])
            except RegistryAwayError as error:
                self.trouble = str(error)
                self._closed.wait(pause)
                pause = min(2 * pause, _SLOWEST_RETRY)
            else:
                self.trouble = None
                ids.pop()

    def _fetch(self, schema_id: int) -> None:
        """In a flood of unknown ids, the likely ones wait their turn and the others are refused."""
        wait = self._allowance.seconds_until_next()
        if schema_id not in (_LIKELY_IDS if wait else _POSSIBLE_IDS):
            found: Decode | Broken = Broken(
                "schema_registry", f"the value starts as a frame, but {schema_id} is no schema's id"
            )
        else:
            self._closed.wait(wait)
            if isinstance(found := self._decoder_of(schema_id), Broken):
                self._allowance.spend()
        if isinstance(found, Broken):
            self._misses[schema_id] = found, time.monotonic()
        else:
            self._decoders[schema_id] = found

    def _forget_old_misses(self) -> None:
        """An id that is unknown now may be the next to be registered."""
        oldest = time.monotonic() - _TRUST_A_MISS_FOR
        self._misses = {n: miss for n, miss in self._misses.items() if miss[1] > oldest}


class _Allowance:
    """A token bucket for the questions that find no schema."""

    def __init__(self) -> None:
        self._full_at = time.monotonic()

    def seconds_until_next(self) -> float:
        return max(0.0, self._full_at - time.monotonic() - _MISSES_AT_ONCE / _MISSES_A_SECOND)

    def spend(self) -> None:
        self._full_at = max(self._full_at, time.monotonic()) + 1 / _MISSES_A_SECOND
