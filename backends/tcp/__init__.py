"""What the LPD and port 9100 backends share: their URIs, connecting, and streaming a job."""
