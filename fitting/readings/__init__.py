"""Readings of a log: what its orders may really have meant, weighed against each other on the same events."""
