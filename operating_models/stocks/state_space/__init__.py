"""The state-space catch-at-age model of Stock and Miller (2021), for one stock in one region."""
