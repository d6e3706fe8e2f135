"""Results as Datasets: their labels, their settings, and their match to measurements."""
