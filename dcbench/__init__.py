"""Measure what compression costs, fit the cost model, and report."""
