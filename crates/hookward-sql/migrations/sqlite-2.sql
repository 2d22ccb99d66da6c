-- hookward's tables, step 2: history, search, order and pauses. It only adds, so earlier releases
-- go on working, and its triggers keep what they write in step.

-- Step 1 adds a row if it is run again by mistake, and no release opens the tables with two.
DELETE FROM hookward_version WHERE rowid > (SELECT min(rowid) FROM hookward_version);

-- Where a step still has rows to copy, it goes on from `resume_after`.
CREATE TABLE hookward_migrations (step INTEGER PRIMARY KEY, resume_after INTEGER);
INSERT INTO hookward_migrations SELECT 2, (SELECT 0 FROM hookward_events LIMIT 1);

ALTER TABLE hookward_events ADD sender BLOB;
ALTER TABLE hookward_events ADD event_subtype BLOB;
ALTER TABLE hookward_events ADD run INTEGER NOT NULL DEFAULT 1;
ALTER TABLE hookward_events ADD unavailable_at INTEGER;
ALTER TABLE hookward_events ADD order_key BLOB;
ALTER TABLE hookward_events ADD order_group BLOB;
ALTER TABLE hookward_events ADD order_position INTEGER;
ALTER TABLE hookward_events ADD order_version BLOB;

CREATE TABLE hookward_scopes (
    scope TEXT PRIMARY KEY,
    paused_at INTEGER,
    outage_seen_at INTEGER,
    worker_seen_at INTEGER,
    next_start_at INTEGER NOT NULL DEFAULT 0,
    granted INTEGER NOT NULL DEFAULT 0
) WITHOUT ROWID;

CREATE TABLE hookward_history (
    key BLOB NOT NULL,
    id BLOB NOT NULL,
    at INTEGER NOT NULL,
    outcome BLOB NOT NULL,
    duration INTEGER,
    error BLOB,
    status INTEGER,
    location BLOB,
    reply BLOB,
    operator BLOB,
    PRIMARY KEY (key, id)
);

-- These indexes are not on hookward_events, as building them there would hold the lock for seconds.
-- Texts are cut to 200 bytes.
CREATE TABLE hookward_search (
    scope TEXT NOT NULL,
    received_at INTEGER NOT NULL,
    key BLOB NOT NULL,
    event_id BLOB,
    event_type BLOB,
    tenant BLOB,
    order_key BLOB,
    PRIMARY KEY (scope, received_at, key)
) WITHOUT ROWID;
CREATE INDEX hookward_search_by_id ON hookward_search (event_id, received_at, key) WHERE event_id IS NOT NULL;
CREATE INDEX hookward_search_by_type ON hookward_search (event_type, received_at, key) WHERE event_type IS NOT NULL;
CREATE INDEX hookward_search_by_tenant ON hookward_search (tenant, received_at, key) WHERE tenant IS NOT NULL;
CREATE INDEX hookward_search_by_order ON hookward_search (order_key, received_at, key) WHERE order_key IS NOT NULL;

-- The order groups whose next event may be able to take its turn.
CREATE TABLE hookward_promotions (scope TEXT NOT NULL, order_group BLOB NOT NULL);
CREATE INDEX hookward_promotions_by_scope ON hookward_promotions (scope);

CREATE TRIGGER hookward_insert AFTER INSERT ON hookward_events
BEGIN
    INSERT INTO hookward_search
    VALUES (NEW.scope, NEW.received_at, NEW.key, substr(NEW.event_id, 1, 200),
            substr(NEW.event_type, 1, 200), substr(NEW.tenant, 1, 200), substr(NEW.order_key, 1, 200));
    INSERT INTO hookward_promotions SELECT NEW.scope, NEW.order_group WHERE NEW.order_group IS NOT NULL;
END;

CREATE TRIGGER hookward_update_search
AFTER UPDATE OF key, scope, received_at, event_id, event_type, tenant ON hookward_events
BEGIN
    DELETE FROM hookward_search WHERE (scope, received_at, key) = (OLD.scope, OLD.received_at, OLD.key);
    INSERT INTO hookward_search
    SELECT NEW.scope, NEW.received_at, NEW.key, substr(NEW.event_id, 1, 200),
           substr(NEW.event_type, 1, 200), substr(NEW.tenant, 1, 200), substr(NEW.order_key, 1, 200)
    WHERE NEW.state <> 'dropped';
END;

CREATE TRIGGER hookward_on_delete AFTER DELETE ON hookward_events
BEGIN
    DELETE FROM hookward_search WHERE (scope, received_at, key) = (OLD.scope, OLD.received_at, OLD.key);
    DELETE FROM hookward_history WHERE key = OLD.key;
    INSERT INTO hookward_promotions SELECT OLD.scope, OLD.order_group
    WHERE OLD.order_group IS NOT NULL AND OLD.state NOT IN ('done', 'erased', 'dropped');
END;

CREATE TRIGGER hookward_on_state AFTER UPDATE OF state ON hookward_events
WHEN NEW.state <> 'running' AND (OLD.state <> 'running' OR NEW.state = 'erased' OR NEW.order_group IS NOT NULL)
BEGIN
    INSERT INTO hookward_promotions SELECT NEW.scope, NEW.order_group
    WHERE NEW.order_group IS NOT NULL AND (NEW.state = 'pending' OR OLD.state <> 'done' AND OLD.state <> 'erased');
    DELETE FROM hookward_history WHERE (NEW.state = 'erased' OR NEW.state = 'dropped') AND key = OLD.key;
END;

-- Whoever retried it, a done event starts a new run, and an ordered one waits for its turn.
CREATE TRIGGER hookward_on_retry AFTER UPDATE OF state ON hookward_events
WHEN NEW.state = 'pending' AND (OLD.state = 'done' OR OLD.state = 'dead' OR NEW.order_position > 0)
BEGIN
    UPDATE hookward_events
    SET run = run + (OLD.state = 'done'),
        due_at = CASE WHEN order_group IS NULL THEN due_at ELSE 200000000000000000 END,
        order_position = abs(order_position), unavailable_at = NULL
    WHERE id = NEW.id;
END;

CREATE TRIGGER hookward_cap_history AFTER INSERT ON hookward_history
BEGIN
    DELETE FROM hookward_history
    WHERE rowid IN (SELECT rowid FROM hookward_history WHERE key = NEW.key ORDER BY rowid DESC LIMIT -1 OFFSET 50);
END;

-- SQLite has no base64, so each letter of the key is made from two of its hex digits.
CREATE VIEW hookward_inbox AS
SELECT (SELECT group_concat(substr('ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-_',
                1 + (((instr('123456789ABCDEF', substr(hex(own.key) || '0', value * 3 / 2 + 1, 1)) * 16
                     + instr('123456789ABCDEF', substr(hex(own.key) || '0', value * 3 / 2 + 2, 1)))
                     >> (2 - value % 2 * 2)) & 63), 1), '')
        FROM json_each('[0,1,2,3,4,5,6,7,8,9,10,11,12,13,14,15,16,17,18,19,20,21]')) AS event_key,
       scope, CAST(sender AS TEXT) AS sender,
       CASE state WHEN 'suspect' THEN 'pending' WHEN 'erased' THEN 'done' ELSE state END AS state,
       CAST(event_id AS TEXT) AS event_id, CAST(event_type AS TEXT) AS event_type,
       CAST(event_subtype AS TEXT) AS event_subtype, CAST(tenant AS TEXT) AS tenant,
       CAST(order_key AS TEXT) AS order_key, run, attempts, CAST(last_error AS TEXT) AS last_error,
       strftime('%Y-%m-%dT%H:%M:%fZ', received_at / 1e6, 'unixepoch') AS received_at,
       CASE WHEN state = 'pending' AND due_at < 200000000000000000
            THEN strftime('%Y-%m-%dT%H:%M:%fZ', due_at / 1e6, 'unixepoch') END AS due_at,
       (SELECT CAST(content AS TEXT) FROM hookward_bodies WHERE id = own.id) AS request
FROM hookward_events AS own WHERE state <> 'dropped';
