-- hookward's tables, step 2: history, search, order and pauses. It only adds, so earlier releases
-- go on working, and its triggers keep what they write in step.

SET LOCAL lock_timeout = '200ms';
LOCK TABLE hookward_events;

-- Where a step still has rows to copy, it goes on from `resume_after`.
CREATE TABLE hookward_migrations (step BIGINT PRIMARY KEY, resume_after BYTEA);
INSERT INTO hookward_migrations SELECT 2, (SELECT CAST('' AS BYTEA) FROM hookward_events LIMIT 1);

ALTER TABLE hookward_events
    ADD sender BYTEA,
    ADD event_subtype BYTEA,
    ADD run BIGINT NOT NULL DEFAULT 1,
    ADD unavailable_at BIGINT,
    ADD order_key BYTEA,
    ADD order_group BYTEA,
    ADD order_position BIGINT,
    ADD order_version BYTEA;

CREATE TABLE hookward_scopes (
    scope TEXT COLLATE "C" PRIMARY KEY,
    paused_at BIGINT,
    outage_seen_at BIGINT,
    worker_seen_at BIGINT,
    next_start_at BIGINT NOT NULL DEFAULT 0,
    granted BIGINT NOT NULL DEFAULT 0,
    promotions BIGINT NOT NULL DEFAULT 0
);

CREATE TABLE hookward_history (
    key BYTEA NOT NULL,
    id BYTEA NOT NULL,
    at BIGINT NOT NULL,
    outcome BYTEA NOT NULL,
    duration BIGINT,
    error BYTEA,
    status BIGINT,
    location BYTEA,
    reply BYTEA,
    operator BYTEA,
    PRIMARY KEY (key, id)
);

-- These indexes are not on hookward_events, where each change of state would rewrite them all.
-- Texts are cut to 200 bytes, as an index refuses a long one.
CREATE TABLE hookward_search (
    scope TEXT COLLATE "C" NOT NULL,
    received_at BIGINT NOT NULL,
    key BYTEA NOT NULL,
    event_id BYTEA,
    event_type BYTEA,
    tenant BYTEA,
    order_key BYTEA,
    PRIMARY KEY (scope, received_at, key)
);
CREATE INDEX hookward_search_by_id ON hookward_search (event_id, received_at, key);
CREATE INDEX hookward_search_by_type ON hookward_search (event_type, received_at, key);
CREATE INDEX hookward_search_by_tenant ON hookward_search (tenant, received_at, key) WHERE tenant IS NOT NULL;
CREATE INDEX hookward_search_by_order ON hookward_search (order_key, received_at, key) WHERE order_key IS NOT NULL;

-- The order groups whose next event may be able to take its turn.
CREATE TABLE hookward_promotions (
    scope TEXT COLLATE "C" NOT NULL,
    order_group BYTEA NOT NULL
) WITH (autovacuum_vacuum_scale_factor = 0, autovacuum_vacuum_threshold = 20000);
CREATE INDEX hookward_promotions_by_scope ON hookward_promotions (scope);

CREATE FUNCTION hookward_update_search() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    IF TG_OP = 'UPDATE' THEN
        DELETE FROM hookward_search WHERE (scope, received_at, key) = (OLD.scope, OLD.received_at, OLD.key);
    END IF;
    IF NEW.state <> 'dropped' THEN
        INSERT INTO hookward_search
        VALUES (NEW.scope, NEW.received_at, NEW.key, substr(NEW.event_id, 1, 200),
                substr(NEW.event_type, 1, 200), substr(NEW.tenant, 1, 200), substr(NEW.order_key, 1, 200))
        ON CONFLICT DO NOTHING;
    END IF;
    RETURN NULL;
END
$$;
CREATE TRIGGER hookward_update_search
AFTER UPDATE OF key, scope, received_at, event_id, event_type, tenant ON hookward_events
FOR EACH ROW EXECUTE FUNCTION hookward_update_search();
-- An intake that records the sender adds the copy itself, which is quicker.
CREATE TRIGGER hookward_insert AFTER INSERT ON hookward_events
FOR EACH ROW WHEN (NEW.sender IS NULL) EXECUTE FUNCTION hookward_update_search();

-- A loop, as the plan of a join would be kept from when the tables were small.
CREATE FUNCTION hookward_on_delete() RETURNS trigger LANGUAGE plpgsql AS $$
DECLARE
    gone RECORD;
BEGIN
    FOR gone IN SELECT * FROM deleted LOOP
        DELETE FROM hookward_search WHERE (scope, received_at, key) = (gone.scope, gone.received_at, gone.key);
        DELETE FROM hookward_history WHERE key = gone.key;
    END LOOP;
    INSERT INTO hookward_promotions SELECT scope, order_group FROM deleted
    WHERE order_group IS NOT NULL AND state NOT IN ('done', 'erased', 'dropped');
    RETURN NULL;
END
$$;
CREATE TRIGGER hookward_on_delete AFTER DELETE ON hookward_events REFERENCING OLD TABLE AS deleted
EXECUTE FUNCTION hookward_on_delete();

-- One trigger for every change of state, as each condition is compiled again for each statement.
CREATE FUNCTION hookward_on_state() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    IF NEW.order_group IS NOT NULL AND (NEW.state = 'pending' OR OLD.state NOT IN ('done', 'erased', 'dropped')) THEN
        INSERT INTO hookward_promotions VALUES (NEW.scope, NEW.order_group);
    END IF;
    -- An intake takes over the row of an expired event, and gives it a new `received_at`.
    IF NEW.state IN ('erased', 'dropped') OR NEW.received_at <> OLD.received_at THEN
        DELETE FROM hookward_history WHERE key = OLD.key;
    END IF;
    -- Whoever retried it, a done event starts a new run, and an ordered one waits for its turn.
    IF NEW.state = 'pending'
       AND (OLD.state NOT IN ('pending', 'suspect', 'running') OR NEW.order_position > 0) THEN
        UPDATE hookward_events
        SET run = CASE WHEN received_at <> OLD.received_at THEN 1
                       WHEN OLD.state = 'done' THEN run + 1 ELSE run END,
            due_at = CASE WHEN order_group IS NULL THEN due_at ELSE 200000000000000000 END,
            order_position = abs(order_position), unavailable_at = NULL
        WHERE key = NEW.key;
    END IF;
    RETURN NULL;
END
$$;
CREATE TRIGGER hookward_on_state AFTER UPDATE OF state ON hookward_events FOR EACH ROW
WHEN (NEW.state <> 'running'
      AND (OLD.state <> 'running' OR NEW.state = 'erased' OR NEW.order_group IS NOT NULL))
EXECUTE FUNCTION hookward_on_state();

CREATE FUNCTION hookward_cap_history() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    DELETE FROM hookward_history WHERE key = NEW.key
    AND at <= (SELECT at FROM hookward_history WHERE key = NEW.key ORDER BY at DESC OFFSET 50 LIMIT 1);
    RETURN NULL;
END
$$;
CREATE TRIGGER hookward_cap_history AFTER INSERT ON hookward_history
FOR EACH ROW EXECUTE FUNCTION hookward_cap_history();

CREATE FUNCTION hookward_text(bytes BYTEA) RETURNS TEXT LANGUAGE plpgsql IMMUTABLE STRICT AS $$
BEGIN
    RETURN convert_from(bytes, 'UTF8');
EXCEPTION WHEN character_not_in_repertoire OR untranslatable_character THEN
    RETURN encode(bytes, 'escape');
END
$$;

CREATE VIEW hookward_inbox AS
SELECT translate(encode(key, 'base64'), '+/=', '-_') AS event_key, scope, hookward_text(sender) AS sender,
       CASE state WHEN 'suspect' THEN 'pending' WHEN 'erased' THEN 'done' ELSE state END AS state,
       hookward_text(event_id) AS event_id, hookward_text(event_type) AS event_type,
       hookward_text(event_subtype) AS event_subtype, hookward_text(tenant) AS tenant,
       hookward_text(order_key) AS order_key, run, attempts, hookward_text(last_error) AS last_error,
       to_timestamp(received_at / 1e6) AS received_at,
       CASE WHEN state = 'pending' AND due_at < 200000000000000000 THEN to_timestamp(due_at / 1e6) END AS due_at,
       (SELECT hookward_text(content) FROM hookward_bodies WHERE key = hookward_events.key) AS request
FROM hookward_events WHERE state <> 'dropped';

DO $$
DECLARE
    name TEXT;
    given RECORD;
BEGIN
    -- The triggers run as their owner, so that a role needs no new grant in order to go on as before.
    FOREACH name IN ARRAY ARRAY['update_search', 'on_delete', 'on_state', 'cap_history'] LOOP
        EXECUTE format('ALTER FUNCTION hookward_%s SECURITY DEFINER SET enable_seqscan = off SET search_path = %s, pg_temp',
                       name, (SELECT string_agg(quote_ident(one), ', ') FROM unnest(current_schemas(false)) AS one
                              WHERE one NOT LIKE 'pg\_temp%'));
        EXECUTE format('REVOKE ALL ON FUNCTION hookward_%s FROM PUBLIC', name);
    END LOOP;
    -- Each new table gets the grants of the old one that holds the same kind of data.
    FOR given IN
        SELECT privilege_type, tables, CASE WHEN grantee = 0 THEN 'PUBLIC' ELSE CAST(CAST(grantee AS regrole) AS TEXT) END AS role
        FROM (VALUES ('hookward_events', 'hookward_migrations, hookward_scopes, hookward_search, hookward_promotions'),
                     ('hookward_bodies', 'hookward_history, hookward_inbox')) AS copies (model, tables)
        JOIN pg_class ON oid = CAST(model AS regclass), aclexplode(coalesce(relacl, acldefault('r', relowner)))
        WHERE privilege_type IN ('SELECT', 'INSERT', 'UPDATE', 'DELETE')
    LOOP
        EXECUTE format('GRANT %s ON %s TO %s', given.privilege_type, given.tables, given.role);
    END LOOP;
END
$$;
