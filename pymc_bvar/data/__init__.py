"""From a table to a design: calendars, transformations, vintages and scales."""
