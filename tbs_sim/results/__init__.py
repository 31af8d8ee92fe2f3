"""Runs of policies over draws, as pandas tables with confidence intervals."""
