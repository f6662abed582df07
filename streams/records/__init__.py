"""From records to column batches: layouts, one decoder and one validation."""
