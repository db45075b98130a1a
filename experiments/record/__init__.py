"""The record that a run keeps of its inputs and findings, and what differs between two records."""
