-- hookward's tables, step 5: the quarantine, and how far each source has caught up.

-- `content` is a request as in hookward_bodies, with the event from `item_start` to `item_end` of
-- its body. `sealed` is what only a release reads. `bytes` is what the row counts against a cap.
CREATE TABLE hookward_quarantine (
    id BYTEA PRIMARY KEY,
    source TEXT COLLATE "C" NOT NULL,
    reason TEXT COLLATE "C" NOT NULL,
    cause TEXT NOT NULL,
    scope BYTEA,
    received_at BIGINT NOT NULL,
    expires_at BIGINT NOT NULL,
    bytes BIGINT NOT NULL,
    sender BYTEA NOT NULL,
    tenant BYTEA,
    event_id BYTEA,
    event_type BYTEA,
    event_subtype BYTEA,
    item_start BIGINT NOT NULL,
    item_end BIGINT NOT NULL,
    sealed BYTEA NOT NULL,
    content BYTEA NOT NULL
);
CREATE INDEX hookward_quarantine_by_age ON hookward_quarantine (received_at, id);
CREATE INDEX hookward_quarantine_by_source ON hookward_quarantine (source, reason, received_at, id);
CREATE INDEX hookward_quarantine_by_expiry ON hookward_quarantine (expires_at);
CREATE INDEX hookward_quarantine_by_event ON hookward_quarantine (substr(event_id, 1, 200)) WHERE reason = 'ignored';

-- Triggers keep these sums, so that no cap has to count.
CREATE TABLE hookward_quarantine_use (
    source TEXT COLLATE "C" NOT NULL,
    reason TEXT COLLATE "C" NOT NULL,
    entries BIGINT NOT NULL,
    bytes BIGINT NOT NULL,
    PRIMARY KEY (source, reason)
);

-- `holder` is the process that is catching up, until `held_until`. A run that succeeds clears `last_error`.
CREATE TABLE hookward_sources (
    source TEXT COLLATE "C" PRIMARY KEY,
    first_run_at BIGINT NOT NULL,
    scanned_until BIGINT,
    started_at BIGINT NOT NULL DEFAULT 0,
    holder BYTEA,
    held_until BIGINT NOT NULL DEFAULT 0,
    last_error BYTEA
);

-- What a sender's list showed. An open row has a `body` to store, or a `handle` to ask again with.
CREATE TABLE hookward_missed (
    source TEXT COLLATE "C" NOT NULL,
    id BYTEA NOT NULL,
    occurred_at BIGINT NOT NULL,
    is_open BIGINT NOT NULL,
    tries BIGINT NOT NULL,
    due_at BIGINT NOT NULL,
    seen_at BIGINT NOT NULL,
    expires_at BIGINT NOT NULL,
    handle BYTEA,
    body BYTEA,
    PRIMARY KEY (source, id)
);
CREATE INDEX hookward_missed_open ON hookward_missed (source, occurred_at, id) WHERE is_open = 1;
CREATE INDEX hookward_missed_by_expiry ON hookward_missed (expires_at);

CREATE FUNCTION hookward_count_quarantine() RETURNS trigger LANGUAGE plpgsql SET search_path FROM CURRENT AS $$
DECLARE
    sign BIGINT := CASE TG_OP WHEN 'INSERT' THEN 1 ELSE -1 END;
BEGIN
    INSERT INTO hookward_quarantine_use AS own
    SELECT source, reason, sign * count(*), sign * sum(bytes) FROM changed GROUP BY source, reason ORDER BY source, reason
    ON CONFLICT (source, reason) DO UPDATE SET entries = own.entries + excluded.entries, bytes = own.bytes + excluded.bytes;
    RETURN NULL;
END
$$;
CREATE TRIGGER hookward_quarantine_added AFTER INSERT ON hookward_quarantine REFERENCING NEW TABLE AS changed
EXECUTE FUNCTION hookward_count_quarantine();
CREATE TRIGGER hookward_quarantine_removed AFTER DELETE ON hookward_quarantine REFERENCING OLD TABLE AS changed
EXECUTE FUNCTION hookward_count_quarantine();

-- The new tables hold bodies, so they get the grants of hookward_bodies.
DO $$
DECLARE
    given RECORD;
BEGIN
    FOR given IN
        SELECT privilege_type, CASE WHEN grantee = 0 THEN 'PUBLIC' ELSE CAST(CAST(grantee AS regrole) AS TEXT) END AS role
        FROM pg_class, aclexplode(coalesce(relacl, acldefault('r', relowner)))
        WHERE oid = CAST('hookward_bodies' AS regclass) AND privilege_type IN ('SELECT', 'INSERT', 'UPDATE', 'DELETE')
    LOOP
        EXECUTE format('GRANT %s ON hookward_quarantine, hookward_quarantine_use, hookward_sources, hookward_missed TO %s',
                       given.privilege_type, given.role);
    END LOOP;
END
$$;

INSERT INTO hookward_migrations (step) VALUES (5);
