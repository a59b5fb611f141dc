"""One file for each policy, and the one list that registers them."""
