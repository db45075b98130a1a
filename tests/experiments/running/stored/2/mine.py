from mse import Metric


class LowestSsb(Metric):
    """The lowest SSB."""

    def per_simulation(self, outcome):
        return outcome["ssb"].min(axis=-1)
