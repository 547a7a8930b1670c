"""Why messages were missed: facts about each user of a frame, and the causes that they suggest."""
