"""Any scenario with its stages written out, to start a model of one's own from."""
