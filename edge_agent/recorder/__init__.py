"""The flight recorder: the last minutes of control, kept, saved, read and replayed."""
