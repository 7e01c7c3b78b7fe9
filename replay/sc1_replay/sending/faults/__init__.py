"""Faults that a replay injects on demand."""
