"""Exact fits at the sets that a search proposes."""
