"""From rules on a network to equations."""
