"""Skies and spacecraft that are predicted or designed, and their attitudes."""
