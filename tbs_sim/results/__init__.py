"""What runs have counted, as pandas tables with confidence intervals."""
