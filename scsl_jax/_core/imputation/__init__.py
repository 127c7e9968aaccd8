"""Multiple imputation: drawing the gaps from models of their columns."""
