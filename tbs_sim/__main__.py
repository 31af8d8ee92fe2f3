"""`python -m tbs_sim`."""

from tbs_sim.cli import main

main()
