"""Event time: when a window closes. Only the leader decides it, by this one rule.

A window closes once every partition has released it. A partition releases it in either way:

1. **By its clock.** Most of its last 15 items are past the window's end by `lateness`.
2. **By proof of absence.** The stream is past the end by `lateness`, and passed the end at least
   `idle_after` ago. For the last `idle_after` the brokers have answered for the partition without a
   break, all that it holds is counted, and none of its items from that time is earlier than the
   end plus `lateness`.

The stream's time is the latest time of any partition's last item, unless that is a stray. From when
that item was written, it runs on at the pace of real time. It never passes the present.

So notices and broken records hold nothing open, since they are no items. An open transaction, a
lost worker and an outage hold everything open, since they allow no proof.

`clock.py` reads one partition's items. `history.py` gathers one partition's proof from each
`probe.py` of the brokers. `stream_time.py` tells strays from progress, `timekeeper.py` applies the
rule, and `watermark.py` is the outcome that a checkpoint keeps.
"""
