"""Times to events: a time, a status and perhaps a time of entry, read as one outcome."""
