"""The second stage: from subjects to cohorts, by STS or RTS, with covariates."""
