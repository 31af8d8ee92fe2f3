"""What seats are worth: forecasts, flows and linear programmes."""
