-- The tables of format 2, for SQLite and PostgreSQL alike.
-- Times are milliseconds since 1970. Hashes are SHA-256, in hex. Flags are 0 or 1.

CREATE TABLE facts (
    name  TEXT PRIMARY KEY,
    value TEXT NOT NULL
);

CREATE TABLE clients (
    id                 TEXT PRIMARY KEY,
    role               TEXT NOT NULL, -- JSON
    -- A public client has none.
    secret_hash        TEXT,
    -- The secret before the last rotation, and until when it is accepted.
    old_secret_hash    TEXT,
    old_secret_expires BIGINT,
    created            BIGINT NOT NULL,
    -- These three are for personal credentials.
    owner              TEXT,
    expires            BIGINT,
    last_used          BIGINT
);
CREATE INDEX clients_by_owner ON clients (owner);

-- What the last login told of a person.
CREATE TABLE people (
    user_id        TEXT PRIMARY KEY,
    name           TEXT,
    country        TEXT,
    in_admin_group BIGINT NOT NULL,
    last_login     BIGINT NOT NULL,
    -- Wrong user codes, and when the first of them was typed.
    guesses        BIGINT NOT NULL DEFAULT 0,
    guesses_since  BIGINT NOT NULL DEFAULT 0
);

CREATE TABLE blocks (
    user_id TEXT PRIMARY KEY,
    since   BIGINT NOT NULL
);

-- One login in one browser. Whatever descends from it ends with it.
CREATE TABLE sessions (
    id            TEXT PRIMARY KEY,
    cookie_hash   TEXT NOT NULL UNIQUE,
    user_id       TEXT NOT NULL,
    source        TEXT NOT NULL,
    -- Of the provider's own name for the session. Where it gave none, this is the source.
    upstream_hash TEXT NOT NULL,
    browser       TEXT NOT NULL,
    created       BIGINT NOT NULL,
    expires       BIGINT NOT NULL
);
CREATE INDEX sessions_by_user ON sessions (user_id);
CREATE INDEX sessions_by_upstream ON sessions (upstream_hash);

CREATE TABLE codes (
    hash       TEXT PRIMARY KEY,
    client_id  TEXT NOT NULL REFERENCES clients (id) ON DELETE CASCADE,
    session_id TEXT NOT NULL REFERENCES sessions (id) ON DELETE CASCADE,
    request    TEXT NOT NULL, -- JSON: what it was issued for
    -- Set by its first use. The row stays, so that a second use is known for one.
    grant_id   TEXT,
    expires    BIGINT NOT NULL
);
CREATE INDEX codes_by_session ON codes (session_id);

CREATE TABLE devices (
    hash       TEXT PRIMARY KEY,
    user_code  TEXT NOT NULL UNIQUE,
    client_id  TEXT NOT NULL REFERENCES clients (id) ON DELETE CASCADE,
    -- As it was asked for, and once approved, as it was granted.
    scope      TEXT NOT NULL,
    state      TEXT NOT NULL CHECK (state IN ('pending', 'approved', 'denied')),
    session_id TEXT REFERENCES sessions (id) ON DELETE CASCADE,
    polled     BIGINT NOT NULL,
    expires    BIGINT NOT NULL
);
CREATE INDEX devices_by_expiry ON devices (expires);

CREATE TABLE tokens (
    hash       TEXT PRIMARY KEY,
    kind       TEXT NOT NULL CHECK (kind IN ('access', 'refresh', 'spent', 'link')),
    -- Shared by all tokens that descend from one grant.
    grant_id   TEXT NOT NULL,
    client_id  TEXT NOT NULL REFERENCES clients (id) ON DELETE CASCADE,
    user_id    TEXT NOT NULL,
    session_id TEXT REFERENCES sessions (id) ON DELETE CASCADE,
    country    TEXT,
    scope      TEXT NOT NULL,
    issued     BIGINT NOT NULL,
    expires    BIGINT NOT NULL,
    -- The end of the session or credential, which no token of the grant outlives.
    not_after  BIGINT
);
CREATE INDEX tokens_by_grant ON tokens (grant_id);
CREATE INDEX tokens_by_expiry ON tokens (expires);
CREATE INDEX tokens_by_client ON tokens (client_id);
CREATE INDEX tokens_by_user ON tokens (user_id);
CREATE INDEX tokens_by_session ON tokens (session_id) WHERE session_id IS NOT NULL;

CREATE TABLE audit (
    number  BIGINT PRIMARY KEY,
    time    BIGINT NOT NULL,
    action  TEXT NOT NULL,
    actor   TEXT,
    user_id TEXT,
    detail  TEXT NOT NULL
);
