"""Cross-checks of each analysis against an independent method."""
