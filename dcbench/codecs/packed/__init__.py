"""``packed``: rows of readings, coded field by field. docs/readings.md has the format."""
