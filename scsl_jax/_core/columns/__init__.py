"""The prepared columns, their scales, and the terms that can be made of them."""
