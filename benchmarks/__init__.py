"""Speed, memory and calibration, measured beside the peers."""
