"""Compares new rows with those that a network was learned from."""
