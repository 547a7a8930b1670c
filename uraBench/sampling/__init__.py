"""Which frames to simulate.

A procedure is a generator: it asks for the first frames at some points, and is sent their counts.
It sees nothing else, so worker count, batch size and interruptions cannot change its course.
"""
