"""From the text of an experiment file to checked parts."""
