"""Where a reading was taken: projections, navigation, and interpolation through time."""
