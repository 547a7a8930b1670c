"""Running plugins from the files as they were when the run began, and seeing what they read.

Only the standard library is imported here, as a plugin's child processes load this package too.
"""
