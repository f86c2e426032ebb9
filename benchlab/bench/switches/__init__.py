"""The board's own switches, whatever drives them."""
