"""From a study to its results: in memory or on disk, on this process's threads or on a cluster."""
