"""From the core's arrays to what a user reads: discoveries, tables, graphs and saved files."""
