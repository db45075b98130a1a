"""The results of a run: how they are stored and described, and the verdicts and warnings drawn from them."""
