"""The scientist's pages: indices from tows, likelihood profiles, and what each operating model assumes."""
