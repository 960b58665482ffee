"""The IPP side of the gateway: HTTP, operations, the spool, delivery and conversion."""
