"""A rhythm's shape: its order, the aligned waveform, its landmarks, and means in windows."""
