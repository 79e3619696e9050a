"""Reads tables from files as people save them, and writes tables that are safe to open."""
