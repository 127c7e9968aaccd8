"""From fits to findings: exact tests, tails, effects, pooling and the FDR."""
