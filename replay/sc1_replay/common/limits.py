"""Limits that readers and options share."""

DEFAULT_MAX_UNPACKED_BYTES = 2 << 30
