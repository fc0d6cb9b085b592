-- Times are milliseconds since 1970. Digests are SHA-256, in hex.

CREATE TABLE files (
    -- Below the storage URL and the storage folder alike. It begins with the user id.
    path    TEXT PRIMARY KEY,
    user_id TEXT NOT NULL,
    size    INTEGER NOT NULL,
    sha256  TEXT NOT NULL,
    -- Retention counts from here.
    used    INTEGER NOT NULL
) STRICT;
CREATE INDEX files_by_user ON files (user_id);

CREATE TABLE jobs (
    id         TEXT PRIMARY KEY,
    user_id    TEXT NOT NULL,
    state      TEXT NOT NULL,
    tag        TEXT NOT NULL,
    priority   INTEGER NOT NULL,
    hold       INTEGER NOT NULL,
    submitted  INTEGER NOT NULL,
    parameters TEXT NOT NULL, -- JSON, as on the wire
    properties TEXT NOT NULL, -- JSON, as on the wire
    inputs     TEXT NOT NULL  -- JSON: name to digest. URLs are not stored, so the server can move.
) STRICT;
CREATE INDEX jobs_by_user ON jobs (user_id, state);

CREATE TABLE attempts (
    number     INTEGER PRIMARY KEY,
    id         TEXT NOT NULL UNIQUE,
    job_id     TEXT NOT NULL REFERENCES jobs (id),
    state      TEXT NOT NULL,
    created    INTEGER NOT NULL,
    not_before INTEGER NOT NULL,
    started    INTEGER,
    ended      INTEGER,
    -- Whether it counts towards the job's bound on attempts.
    is_strike  INTEGER NOT NULL DEFAULT 0,
    outputs    TEXT NOT NULL DEFAULT '[]', -- JSON: names
    properties TEXT NOT NULL DEFAULT '{}'  -- JSON, as on the wire
) STRICT;
CREATE INDEX attempts_by_job ON attempts (job_id);
CREATE INDEX attempts_by_state ON attempts (state);
