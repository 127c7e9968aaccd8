"""The three ``run_`` functions, which take tables through the device to a result."""
