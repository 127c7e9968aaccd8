"""Flexible adjustment: a scale for each column, and the curves and products that models need.

A null pair's z is biased by about √n times the product of its two regressions' errors, so a mild
curve that both sides share becomes a false edge as rows are added.
"""
