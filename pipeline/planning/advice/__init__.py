"""Choosing among the priced policies, and the reasons."""
