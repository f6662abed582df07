"""From a picture to a vector whose distances are of the order of 1, as `--bandwidth 1` expects."""

import os
import tempfile
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path

import msgspec
import numpy as np
from av.video.frame import VideoFrame
from msgspec import Struct

from coordinator.protocol import wire
from coordinator.protocol.wire import MalformedError
from coordinator.state.checks import MAX_DIMENSIONS
from coordinator.state.settings import Array
from sieves.arrays import Floats
from streams.common.errors import UsageError
from streams.sources.video.upright import upright_pixels

VERSION = 1
Encoder = Callable[[VideoFrame], Floats]

_SIDE = 8
_NOISE = 0.02
"""Contrast below this, as a share of the full range, is not scaled up."""


def describe(picture: VideoFrame) -> Floats:
    """The colours of an 8 by 8 grid, less their mean, at unit length.

    Brightness and contrast are taken out, so a fade or a change of exposure is not news.
    Pipelines store these vectors, so the definition cannot change.
    """
    # In two steps, because the scaler is coarse at such small sizes.
    fine = upright_pixels(picture, 8 * _SIDE, 8 * _SIDE).reshape(_SIDE, 8, _SIDE, 8, 3)
    by_cell = fine.transpose(1, 3, 0, 2, 4).reshape(8 * 8, -1)  # long rows are quick to add up
    colours: Floats = (by_cell / 255).mean(axis=0)
    colours -= colours.mean()
    return colours / float(np.sqrt(colours @ colours + len(colours) * _NOISE**2))


class LinearAutoencoder(Struct):
    """The best linear code of the descriptor, which is its principal components."""

    mean: Array
    components: Array

    @staticmethod
    def fitted(pictures: Iterable[VideoFrame], dimensions: int) -> "LinearAutoencoder":
        rows = np.array([describe(picture) for picture in pictures])
        if not dimensions <= min(len(rows) - 1, 3 * _SIDE**2):
            raise UsageError(
                f"{len(rows)} frames are too few to fit an encoder of {dimensions} dimensions"
            )
        _, spreads, axes = np.linalg.svd(rows - rows.mean(axis=0), full_matrices=False)
        scale = float(
            np.sqrt((spreads[:dimensions] ** 2).sum() / len(rows))
        )  # the codes' usual length
        return LinearAutoencoder(
            Array.of(rows.mean(axis=0)), Array.of(axes[:dimensions] / max(scale, _NOISE))
        )

    def save_unless_there(self, path: Path) -> None:
        """Of several processes that fit at once, the first wins, and all then load its file."""
        with tempfile.TemporaryDirectory(dir=path.parent) as folder:
            (draft := Path(folder, "encoder")).write_bytes(wire.encode(VERSION, self))
            with suppress(FileExistsError):
                os.link(draft, path)


_STORED = msgspec.msgpack.Decoder(LinearAutoencoder)


def load_encoder(path: Path) -> Encoder:
    if path.suffix.lower() == ".onnx":
        return _onnx_encoder(path)
    try:
        stored = wire.decode(VERSION, path.read_bytes(), _STORED)
        mean, components = stored.mean.unpack().reshape(3 * _SIDE**2), stored.components.unpack()
        components = components.reshape(len(components), len(mean))
    except (MalformedError, ValueError, TypeError) as error:
        raise UsageError(f"{path} is neither a saved encoder nor named .onnx: {error}") from None
    return lambda picture: components @ (describe(picture) - mean)


def _onnx_encoder(path: Path) -> Encoder:
    """The model gets one RGB picture, as bytes or from 0 to 1. Its output is scaled to length 1."""
    try:
        import onnxruntime
    except ImportError:
        raise UsageError(
            "an ONNX model needs onnxruntime: install Sievecast with its onnx extra"
        ) from None
    onnxruntime.disable_telemetry_events()
    try:
        session = onnxruntime.InferenceSession(str(path), providers=["CPUExecutionProvider"])
    except Exception as error:  # its errors share no class
        raise UsageError(f"cannot load {path}: {error}") from None
    inputs = session.get_inputs()
    shape = inputs[0].shape if len(inputs) == 1 else []
    if len(shape) != 4 or 3 not in (shape[1], shape[3]):
        raise UsageError(f"{path} must take one input, of shape (1, 3, H, W) or (1, H, W, 3)")
    planes_first = shape[1] == 3
    height, width = (
        n if isinstance(n, int) else 224 for n in (shape[2:] if planes_first else shape[1:3])
    )

    def encode(picture: VideoFrame) -> Floats:
        image = upright_pixels(picture, width, height)
        image = image if inputs[0].type == "tensor(uint8)" else (image / 255).astype(np.float32)
        try:
            outputs = session.run(
                None, {inputs[0].name: (image.transpose(2, 0, 1) if planes_first else image)[None]}
            )
        except Exception as error:
            raise UsageError(f"cannot run {path}: {error}") from None
        code = np.asarray(outputs[0], dtype=np.float64).ravel()
        if len(code) > MAX_DIMENSIONS:
            raise UsageError(
                f"{path} gives {len(code):,} numbers a frame; the most is {MAX_DIMENSIONS:,}"
            )
        return code / (float(np.linalg.norm(code)) or 1.0)

    return encode
