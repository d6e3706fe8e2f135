"""The parts of the upload explorer."""
