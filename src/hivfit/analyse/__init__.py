"""What a fit implies: reproduction numbers, predictions, and how well it follows its data."""
