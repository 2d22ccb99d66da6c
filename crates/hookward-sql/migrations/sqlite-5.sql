-- hookward's tables, step 5: the quarantine, and how far each source has caught up.

-- `content` is a request as in hookward_bodies, with the event from `item_start` to `item_end` of
-- its body. `sealed` is what only a release reads. `bytes` is what the row counts against a cap.
CREATE TABLE hookward_quarantine (
    id BLOB NOT NULL PRIMARY KEY,
    source TEXT NOT NULL,
    reason TEXT NOT NULL,
    cause TEXT NOT NULL,
    scope BLOB,
    received_at INTEGER NOT NULL,
    expires_at INTEGER NOT NULL,
    bytes INTEGER NOT NULL,
    sender BLOB NOT NULL,
    tenant BLOB,
    event_id BLOB,
    event_type BLOB,
    event_subtype BLOB,
    item_start INTEGER NOT NULL,
    item_end INTEGER NOT NULL,
    sealed BLOB NOT NULL,
    content BLOB NOT NULL
);
CREATE INDEX hookward_quarantine_by_age ON hookward_quarantine (received_at, id);
CREATE INDEX hookward_quarantine_by_source ON hookward_quarantine (source, reason, received_at, id);
CREATE INDEX hookward_quarantine_by_expiry ON hookward_quarantine (expires_at);
CREATE INDEX hookward_quarantine_by_event ON hookward_quarantine (substr(event_id, 1, 200)) WHERE reason = 'ignored';

-- Triggers keep these sums, so that no cap has to count.
CREATE TABLE hookward_quarantine_use (
    source TEXT NOT NULL,
    reason TEXT NOT NULL,
    entries INTEGER NOT NULL,
    bytes INTEGER NOT NULL,
    PRIMARY KEY (source, reason)
);

-- `holder` is the process that is catching up, until `held_until`. A run that succeeds clears `last_error`.
CREATE TABLE hookward_sources (
    source TEXT NOT NULL PRIMARY KEY,
    first_run_at INTEGER NOT NULL,
    scanned_until INTEGER,
    started_at INTEGER NOT NULL DEFAULT 0,
    holder BLOB,
    held_until INTEGER NOT NULL DEFAULT 0,
    last_error BLOB
);

-- What a sender's list showed. An open row has a `body` to store, or a `handle` to ask again with.
CREATE TABLE hookward_missed (
    source TEXT NOT NULL,
    id BLOB NOT NULL,
    occurred_at INTEGER NOT NULL,
    is_open INTEGER NOT NULL,
    tries INTEGER NOT NULL,
    due_at INTEGER NOT NULL,
    seen_at INTEGER NOT NULL,
    expires_at INTEGER NOT NULL,
    handle BLOB,
    body BLOB,
    PRIMARY KEY (source, id)
);
CREATE INDEX hookward_missed_open ON hookward_missed (source, occurred_at, id) WHERE is_open = 1;
CREATE INDEX hookward_missed_by_expiry ON hookward_missed (expires_at);

CREATE TRIGGER hookward_quarantine_added AFTER INSERT ON hookward_quarantine
BEGIN
    INSERT INTO hookward_quarantine_use VALUES (NEW.source, NEW.reason, 1, NEW.bytes)
    ON CONFLICT DO UPDATE SET entries = entries + 1, bytes = bytes + NEW.bytes;
END;

CREATE TRIGGER hookward_quarantine_removed AFTER DELETE ON hookward_quarantine
BEGIN
    UPDATE hookward_quarantine_use SET entries = entries - 1, bytes = bytes - OLD.bytes
    WHERE (source, reason) = (OLD.source, OLD.reason);
END;

INSERT INTO hookward_migrations (step) VALUES (5);
