"""Measures a node on this hardware, beside the transport's own floor and beside other searches."""
