"""From a dispatch to its prices."""
