"""Integrates out, and draws, the cells of a row that are not known."""
