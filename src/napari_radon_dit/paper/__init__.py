"""The protocol, baselines and tables of the paper, apart from the product defaults."""
