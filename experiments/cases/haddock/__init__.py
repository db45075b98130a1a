"""The 4X5Y haddock framework of DFO Research Document 2025/064, on a reconstruction. Not for advice."""
