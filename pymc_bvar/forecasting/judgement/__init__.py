"""What a desk adds to a forecast: views, and deviations from a baseline."""
