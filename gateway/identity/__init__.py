"""Who is asking, and at which address they reached the gateway.

`caller` has the plain records that describe one request's sender. `address` works out the
gateway's public address from the settings. `accounts` has the rules for user names and passwords,
and their hashes, and `tokens` has those for bearer tokens. Checking a login is left to
`gateway.web.auth`, and deciding what a caller may do to `gateway.service.access`.
"""
