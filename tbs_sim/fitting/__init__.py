"""Demand and diversion, estimated from a railway's own records."""
