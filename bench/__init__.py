"""Benchmarks and the paper's experiments. Run one with ``python -m bench.NAME --help``."""
