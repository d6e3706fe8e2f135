"""The study explorer's tabs. Each is drawn only while it is in view."""
