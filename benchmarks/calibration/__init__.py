"""Whether intervals mean what they say: rank calibration for samplers, coverage for likelihood fits."""
