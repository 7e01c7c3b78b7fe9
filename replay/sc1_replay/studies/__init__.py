"""Many epochs, one finding."""
