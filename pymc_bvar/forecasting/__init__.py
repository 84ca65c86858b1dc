"""From a fit to forecasts: their conditions, measures, summaries and revisions."""
