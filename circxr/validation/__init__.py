"""The paper's simulations and the calibration tables. No other layer imports this one."""
