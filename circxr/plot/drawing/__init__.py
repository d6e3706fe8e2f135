"""What the figures draw with: axes, styles, labels and fonts."""
