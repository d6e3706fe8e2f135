"""The sizes, powers, biases and coverages of the methods, by seeded simulation."""
