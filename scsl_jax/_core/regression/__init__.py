"""The design matrix, its solver, and every column's model."""
