"""Warnings about numbers that can be analysed, yet would mislead. Plain NumPy, and quick."""
