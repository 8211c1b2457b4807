"""The magnetometers on a platform, as calibrated total fields."""
