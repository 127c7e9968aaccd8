"""From a user's files and tables to checked, named arrays."""
