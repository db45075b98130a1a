"""The state-space assessment model of Nielsen and Berg (2014), for fitted stocks and for estimators in the loop.

Every array has a last axis of fits that are made side by side, which is the order that vector units need.
"""
