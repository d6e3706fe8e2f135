"""The first stage: each subject's curve, under a noise model and a pooling."""
