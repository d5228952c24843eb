"""Epochs: the election, the census, and the rounds that follow them."""
