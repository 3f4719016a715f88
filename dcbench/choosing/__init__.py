"""Which codec and level to use for some data on a link."""
