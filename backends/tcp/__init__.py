"""What the LPD and port 9100 backends share: their URIs, connecting, and streaming a job.

`uri` parses a URI into an `Endpoint`, and `connecting` opens a `Line` to it. That is a connection
on which every wait has a deadline and can be stopped (`connection`). `streaming` sends the
documents, but holds back their last bytes until the job is recorded as committed. So after a
crash, a job that is not committed is known not to have arrived whole.
"""
