"""Case files: their shared keys, and how they are read."""
