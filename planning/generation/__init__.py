"""Which thermal units and how many turbines to build, with unit commitment."""
