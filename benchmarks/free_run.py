"""The speed of ``free_run()``."""


def run(quick):
    return []
