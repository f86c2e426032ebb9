"""The shipped boards' circuits, each drawn once from its board file. They hold no equations."""
