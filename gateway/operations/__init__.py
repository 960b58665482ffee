"""Answers IPP requests, by turning each into calls to `gateway.service`.

`dispatch` decodes a request, finds its printer or job (`target`), checks the caller's access, and
passes a `Call` to the operation's handler. The handlers are in `intake_handlers`,
`control_handlers`, `listing_handlers` and `printer_attributes`. They read the request's attributes
(`request`, `options`) and return encoded groups of attributes (`job_attributes`), which `reply`
puts into the response. A handler that fails raises IppError, and `dispatch` makes the reply from
that.

The rules about jobs are in `gateway.service`, which the console and the command line call too.
"""
