"""How many of each unit a site needs for its heat and electricity."""
