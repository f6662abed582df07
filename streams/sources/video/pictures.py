"""Thumbnails, and a contact sheet of them."""

import base64
import io
import math
from collections.abc import Sequence
from pathlib import Path

from av.video.frame import VideoFrame
from PIL import Image, ImageDraw, ImageFont

from coordinator.state.summary import Summary
from streams.common.terminal import percent, printable
from streams.sources.video.upright import upright_pixels, upright_size

_LONGER_SIDE = 192
_GAP, _CAPTION = 8, 32


def thumbnail(picture: VideoFrame, pixel_aspect: float = 1.0) -> bytes:
    size = upright_size(picture, pixel_aspect)
    scale = min(1.0, _LONGER_SIDE / max(size))
    width, height = (max(1, round(side * scale)) for side in size)
    image = Image.fromarray(upright_pixels(picture, width, height))
    image.save(jpeg := io.BytesIO(), "JPEG", quality=70)
    return jpeg.getvalue()


def draw_contact_sheet(path: Path, summaries: Sequence[Summary]) -> bool:
    """By source and time, each numbered as it was picked. Returns whether there was any picture."""
    cells = []
    for summary in summaries:
        ranked = enumerate(summary.items, start=1)
        for rank, item in sorted(
            ranked, key=lambda pair: (pair[1]["source"], pair[1].get("frame", 0))
        ):
            if image := _image(item.get("thumbnail")):
                time = (item["time"] or "").removeprefix("1970-01-01T").removesuffix("Z")
                source, frame = printable(item["source"])[:24], item.get("frame", "?")
                share = f"{percent(item['share'])}, " if "share" in item else ""
                caption = f"{rank}. {share}{source}\nframe {frame}" + (f", {time}" if time else "")
                cells.append((image, caption))
    if not cells:
        return False
    columns = min(len(cells), max(4, math.ceil(math.sqrt(len(cells)))))
    width, height = _LONGER_SIDE + _GAP, max(image.height for image, _ in cells) + _CAPTION + _GAP
    size = columns * width + _GAP, math.ceil(len(cells) / columns) * height + _GAP
    sheet = Image.new("RGB", size, "#16181d")
    pen, font = ImageDraw.Draw(sheet), ImageFont.load_default(11)
    for place, (image, caption) in enumerate(cells):
        left, top = _GAP + place % columns * width, _GAP + place // columns * height
        sheet.paste(image, (left, top))
        pen.multiline_text((left, top + image.height + 3), caption, "#d8dbe2", font, spacing=2)
    sheet.save(path)
    return True


def _image(encoded: str | None) -> Image.Image | None:
    try:
        image = Image.open(io.BytesIO(base64.b64decode(encoded or "")), formats=["JPEG", "PNG"])
        image.thumbnail((_LONGER_SIDE, _LONGER_SIDE))
        return image.convert("RGB")
    except (OSError, ValueError, Image.DecompressionBombError):
        return None
