"""Reliability algorithms on a function of standard normal variables. Nothing here is public."""
