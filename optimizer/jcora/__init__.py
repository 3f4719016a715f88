"""Plan compression and offloading in a fog-cloud system."""
