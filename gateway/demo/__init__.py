"""`ipp-gateway demo`: the gateway in front of a built-in LPD printer."""
