"""Lets `pytest testplans` do the same work as `benchlab run`."""

pytest_plugins = ["benchlab.plugin"]
