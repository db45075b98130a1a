"""CMSY (Froese and others 2017): reference points from a catch series and beliefs about the stock alone."""
