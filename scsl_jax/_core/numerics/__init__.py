"""Sweeps, tails, batching and keys. Nothing here knows of X and Y."""
