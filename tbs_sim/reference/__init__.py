"""The rules in plain Python, with real seat numbers. It shares no logic with the kernels, which must equal it."""
