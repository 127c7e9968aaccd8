"""Names and Python control flow around the traced core."""
