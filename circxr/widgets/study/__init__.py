"""The parts of the study explorer."""
