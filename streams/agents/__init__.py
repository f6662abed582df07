"""Online-CSG and Streaming-CSG as Faust agents."""
