"""The results folder, and the store of frames in it."""
