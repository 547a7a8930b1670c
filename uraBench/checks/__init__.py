"""The checks of the plugin contract. `urabench check` makes all, and a run makes the cheap ones.

They catch slips, not a determined cheat: encoder and decoder share a process.
"""
