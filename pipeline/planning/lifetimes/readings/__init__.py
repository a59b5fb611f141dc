"""Weigh the readings of a plant's log, and hand on its parts as the winning readings have them."""
