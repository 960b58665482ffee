"""DNS-SD (RFC 6763): the printers' records, announced or exported. See docs/discovery.md."""
