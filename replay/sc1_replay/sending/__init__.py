"""Epochs to a node, on time or with faults."""
