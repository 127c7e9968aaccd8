"""Multiple imputation: drawing the gaps several times, and pooling the tests."""
