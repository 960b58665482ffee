-- The part of schema version 1 that holds accounts.

CREATE TABLE accounts (
    name TEXT PRIMARY KEY,
    groups TEXT NOT NULL,  -- a JSON list
    argon2 TEXT NOT NULL,
    md5 TEXT NOT NULL,
    sha256 TEXT NOT NULL
) WITHOUT ROWID;

CREATE TABLE secrets (
    purpose TEXT PRIMARY KEY,
    secret BLOB NOT NULL
) WITHOUT ROWID;

-- The counts with which each Digest nonce was used. Bit n of `seen` stands for `highest` - n.
CREATE TABLE nonces (
    nonce TEXT PRIMARY KEY,
    highest INTEGER NOT NULL,
    seen INTEGER NOT NULL,
    expires REAL NOT NULL
) WITHOUT ROWID;
CREATE INDEX nonces_by_expiry ON nonces (expires);

-- Recent logins, good and bad. A key is a keyed hash, since a mistyped name may be a password.
CREATE TABLE login_marks (
    key BLOB PRIMARY KEY,
    expires REAL NOT NULL
) WITHOUT ROWID;
CREATE INDEX login_marks_by_expiry ON login_marks (expires);
