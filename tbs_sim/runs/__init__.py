"""Running policies on a scenario, replaying them, and checking the scenario itself."""
