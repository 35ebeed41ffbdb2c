"""Filters, which list the pairs that may lie within a distance and miss none."""
