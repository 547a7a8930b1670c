"""Running plugins from a frozen copy, and seeing what they use.

Only the standard library is imported here, as a plugin's child processes load this too.
"""
