"""Population arithmetic with no state, shared by the true stock and by the estimators that assess it."""
