"""Driving the core on a device: chunks, compilation, progress and checkpoints."""
