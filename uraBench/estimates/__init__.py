"""From frames to estimates with intervals. The frame is the unit of every interval."""
