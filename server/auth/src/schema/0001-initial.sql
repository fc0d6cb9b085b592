-- Times are milliseconds since 1970. Hashes are SHA-256, in hex.

CREATE TABLE facts (
    name  TEXT PRIMARY KEY,
    value TEXT NOT NULL
) STRICT;

CREATE TABLE clients (
    id                 TEXT PRIMARY KEY,
    secret_hash        TEXT NOT NULL,
    -- The secret before the last rotation, and until when it is accepted.
    old_secret_hash    TEXT,
    old_secret_expires INTEGER,
    user_prefix        TEXT,
    user_id            TEXT,
    created            INTEGER NOT NULL,
    CHECK ((user_prefix IS NULL) <> (user_id IS NULL))
) STRICT;

CREATE TABLE tokens (
    hash      TEXT PRIMARY KEY,
    kind      TEXT NOT NULL CHECK (kind IN ('access', 'refresh', 'spent')),
    -- Shared by all tokens that descend from one client credentials grant.
    grant_id  TEXT NOT NULL,
    client_id TEXT NOT NULL REFERENCES clients (id) ON DELETE CASCADE,
    user_id   TEXT NOT NULL,
    scope     TEXT NOT NULL,
    issued    INTEGER NOT NULL,
    expires   INTEGER NOT NULL
) STRICT;
CREATE INDEX tokens_by_grant ON tokens (grant_id);
CREATE INDEX tokens_by_expiry ON tokens (expires);
