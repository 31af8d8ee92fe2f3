"""Building a scenario from the tables that an operator has."""
