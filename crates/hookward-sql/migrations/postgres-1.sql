-- hookward's tables, version 1. Times are microseconds since 1970, on the database's clock.

CREATE TABLE hookward_version (version BIGINT NOT NULL);
INSERT INTO hookward_version VALUES (1);

CREATE TABLE hookward_keys (
    key BYTEA PRIMARY KEY,
    owner BYTEA,
    expires_at BIGINT NOT NULL
);
CREATE INDEX hookward_keys_by_expiry ON hookward_keys (expires_at);

-- Every event leaves two dead rows here, so it is vacuumed by count and not by proportion.
CREATE TABLE hookward_events (
    key BYTEA PRIMARY KEY,
    scope TEXT COLLATE "C" NOT NULL,
    state TEXT COLLATE "C" NOT NULL,
    due_at BIGINT NOT NULL,
    attempts BIGINT NOT NULL,
    token BYTEA,
    last_error BYTEA,
    received_at BIGINT NOT NULL,
    expires_at BIGINT NOT NULL,
    event_id BYTEA,
    event_type BYTEA,
    tenant BYTEA,
    envelope BYTEA
) WITH (autovacuum_vacuum_scale_factor = 0, autovacuum_vacuum_threshold = 20000);
CREATE INDEX hookward_events_by_state ON hookward_events (scope, state, due_at);
CREATE INDEX hookward_events_by_envelope ON hookward_events (envelope) WHERE envelope IS NOT NULL;

CREATE TABLE hookward_bodies (
    key BYTEA PRIMARY KEY,
    content BYTEA NOT NULL
);

CREATE TABLE hookward_envelopes (
    id BYTEA PRIMARY KEY,
    opening BYTEA NOT NULL,
    closing BYTEA NOT NULL
);

CREATE OR REPLACE FUNCTION hookward_erase_body() RETURNS trigger LANGUAGE plpgsql
SET search_path FROM CURRENT SET enable_seqscan = off AS $$
BEGIN
    DELETE FROM hookward_bodies WHERE key = OLD.key;
    RETURN NULL;
END
$$;
CREATE TRIGGER hookward_erase AFTER UPDATE OF state ON hookward_events FOR EACH ROW
WHEN (NEW.state IN ('erased', 'dropped')) EXECUTE FUNCTION hookward_erase_body();
CREATE TRIGGER hookward_delete AFTER DELETE ON hookward_events FOR EACH ROW
WHEN (OLD.state NOT IN ('erased', 'dropped')) EXECUTE FUNCTION hookward_erase_body();
