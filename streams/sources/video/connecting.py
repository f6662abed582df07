"""Opening a video's URL."""

import av
from av.container import InputContainer

_PATIENCE = 15.0
_NOT_ABOUT_TRANSPORT = (OSError, av.ExitError, av.HTTPUnauthorizedError, av.HTTPNotFoundError)
"""The camera is away, is silent, wants another password or has no such stream."""


def connect(url: str) -> InputContainer:
    """RTSP is asked for over TCP first, since firewalls drop UDP without a word."""
    if not url.lower().startswith("rtsp://"):
        return _open(url, {})
    try:
        return _open(url, {"rtsp_flags": "prefer_tcp"})
    except _NOT_ABOUT_TRANSPORT:
        raise
    except av.FFmpegError:  # FFmpeg itself goes on to UDP only after the status 461
        return _open(url, {"rtsp_transport": "udp+udp_multicast"})


def _open(url: str, options: dict[str, str]) -> InputContainer:
    return av.open(url, "r", options=options, timeout=_PATIENCE, metadata_errors="replace")
