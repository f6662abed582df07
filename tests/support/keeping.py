"""The sample and the reserve by their definition, in plain Python."""

from tests.support.examples import batch_of


def kept_ids(kept):
    return tuple(
        {kept.items.payloads[row]["id"] for row in rows} for rows in (kept.sample, kept.reserve)
    )


def plainly_kept(keeper, records):
    """The ids in each. The records must have an id each of their own."""
    if not (records and keeper.keeps_any):
        return set(), set()
    digests = keeper.digests(batch_of(records))
    draw, value = (
        dict(zip((record["id"] for record in records), digests[name].tolist(), strict=True))
        for name in ("draw", "own_value")
    )
    ranked = sorted(
        (r for r in records if value[r["id"]] > 0), key=lambda r: (-value[r["id"]], draw[r["id"]])
    )
    first_with_text = {}
    for record in ranked:
        first_with_text.setdefault(record.get("text") or record["id"], record["id"])
    size = len(ranked) if len(ranked) <= keeper.whole_size else keeper.reserve_size
    reserve = {record["id"] for record in ranked[:size]} | set(
        list(first_with_text.values())[:size]
    )
    return set(sorted(draw, key=draw.get)[: keeper.sample_size]), reserve
