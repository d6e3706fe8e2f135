"""The speed of ``waveform()``."""


def run(quick):
    return []
