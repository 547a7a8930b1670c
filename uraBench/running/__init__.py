"""The commands that call plugins: run, tune, check and replay."""
