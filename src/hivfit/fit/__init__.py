"""A compiled model meets its data: least squares, then NUTS."""
