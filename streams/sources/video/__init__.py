"""From video to vectors. PyAV and Pillow come with the video extra."""
