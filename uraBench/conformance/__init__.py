"""Quick checks that a scheme keeps the contract, for `urabench check` and for plugins' tests."""
