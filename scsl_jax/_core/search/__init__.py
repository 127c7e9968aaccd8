"""Searches for the conditioning set with the smallest |T|. They see only mask → statistic."""
