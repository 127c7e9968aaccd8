"""Driving ``hold="selected"``: X a block at a time, and then a narrow table for each outcome."""
