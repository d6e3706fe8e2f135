"""What is learnt across many features: sequencing depths, and a prior for their variances."""
