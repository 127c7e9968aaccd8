"""The report: one HTML page, with no script and no link, for a reader who has no Python."""
