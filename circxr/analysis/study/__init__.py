"""The study as the calls need it: its layout, times, labels, cycles and wear time."""
