-- hookward's tables, version 1. Times are microseconds since 1970, on the database's clock.

CREATE TABLE hookward_version (version INTEGER NOT NULL);
INSERT INTO hookward_version VALUES (1);

CREATE TABLE hookward_keys (
    key BLOB PRIMARY KEY,
    owner BLOB,
    expires_at INTEGER NOT NULL
) WITHOUT ROWID;
CREATE INDEX hookward_keys_by_expiry ON hookward_keys (expires_at);

CREATE TABLE hookward_events (
    id INTEGER PRIMARY KEY,
    key BLOB NOT NULL UNIQUE,
    scope TEXT NOT NULL,
    state TEXT NOT NULL,
    due_at INTEGER NOT NULL,
    attempts INTEGER NOT NULL,
    token BLOB,
    last_error BLOB,
    received_at INTEGER NOT NULL,
    expires_at INTEGER NOT NULL,
    event_id BLOB,
    event_type BLOB,
    tenant BLOB,
    envelope BLOB
);
CREATE INDEX hookward_events_by_state ON hookward_events (scope, state, due_at);
CREATE INDEX hookward_events_by_envelope ON hookward_events (envelope) WHERE envelope IS NOT NULL;

-- Under the event's id and not its key, so that new bodies go to the end of the file.
CREATE TABLE hookward_bodies (
    id INTEGER PRIMARY KEY,
    content BLOB NOT NULL
);

CREATE TABLE hookward_envelopes (
    id BLOB PRIMARY KEY,
    opening BLOB NOT NULL,
    closing BLOB NOT NULL
);

CREATE TRIGGER hookward_erase AFTER UPDATE OF state ON hookward_events
WHEN NEW.state IN ('erased', 'dropped')
BEGIN DELETE FROM hookward_bodies WHERE id = OLD.id; END;
CREATE TRIGGER hookward_delete AFTER DELETE ON hookward_events
WHEN OLD.state NOT IN ('erased', 'dropped')
BEGIN DELETE FROM hookward_bodies WHERE id = OLD.id; END;
