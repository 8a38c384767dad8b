"""What circuits and jobs cost in shots, gates and device time, and the limits on one job."""
