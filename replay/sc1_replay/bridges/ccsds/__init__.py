"""The bridge to flight software, which speaks CCSDS space packets."""
