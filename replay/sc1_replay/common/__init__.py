"""Time, frames, quantities and errors, for every other room."""
