"""Small made-up videos: scenes of coloured blocks, a second each at ten frames a second."""

import av
import numpy as np


def write_video(path, scenes=4, seed=0, **options):
    rng = np.random.default_rng(seed)
    with av.open(str(path), "w", **options) as container:
        stream = container.add_stream("mpeg4", rate=10, options={"g": "5", "b": "800k"})
        stream.width, stream.height = 96, 64
        for _ in range(scenes):
            blocks = rng.integers(240, size=(4, 6, 3)).repeat(16, axis=0).repeat(16, axis=1)
            for _ in range(10):
                picture = (blocks + rng.integers(16, size=blocks.shape)).astype(np.uint8)
                container.mux(stream.encode(av.VideoFrame.from_ndarray(picture, "rgb24")))
        container.mux(stream.encode())
    return path
