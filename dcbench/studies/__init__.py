"""Sweeps over seeded random cells, and the paper's figures made from them."""
