"""The mathematics: item batches, objectives and the algorithms that maximise them."""
