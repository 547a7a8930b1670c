"""Parts of the schemes in which a message's first bits, its index, pick a pilot."""
