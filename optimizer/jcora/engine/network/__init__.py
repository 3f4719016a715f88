"""The total cost, and several sites: what lies beyond the paper's problem.

``layout`` and ``routes`` give each user its choices. ``one_site`` minimises the total cost of a
batch of cells. With several sites, ``total_cost`` and ``largest_cost`` choose who goes where.
``several_sites`` is the way in for those. docs/sites.md describes the method.
"""
