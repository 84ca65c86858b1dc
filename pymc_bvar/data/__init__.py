"""Reading, checking and transforming series, and their lag matrices."""
