-- Every statement that hookward runs here. A test writes this file from the source.

PREPARE body_length(bytea) AS
  SELECT CAST(coalesce((SELECT length(content) FROM hookward_bodies WHERE hookward_bodies.key = hookward_events.key), 0) AS bigint) AS length
  FROM hookward_events WHERE key = (SELECT $1);

PREPARE claim_events(bytea, bigint, text, text, bigint, bigint) AS
  UPDATE hookward_events
  SET state = 'running', token = (SELECT $1), attempts = attempts + 1, due_at = CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint) + (SELECT $2)
  WHERE key = ANY(ARRAY(SELECT key FROM hookward_events
  WHERE scope = (SELECT $3) AND state = (SELECT $4) AND due_at BETWEEN (SELECT $5) AND CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint)
  ORDER BY due_at LIMIT (SELECT $6) FOR UPDATE SKIP LOCKED))
  RETURNING key, attempts, received_at, event_id, event_type, tenant,
  (SELECT opening FROM hookward_envelopes WHERE hookward_envelopes.id = envelope) AS opening,
  (SELECT closing FROM hookward_envelopes WHERE hookward_envelopes.id = envelope) AS closing,
  (SELECT CASE WHEN length(content) <= 262144 THEN content END FROM hookward_bodies WHERE hookward_bodies.key = hookward_events.key) AS content;

PREPARE claim_records(bigint, bytea[], bytea[]) AS
  INSERT INTO hookward_keys AS old (key, owner, expires_at)
  SELECT key, owner, CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint) + (SELECT $1) FROM unnest((SELECT $2),(SELECT $3)) AS input(key, owner) WHERE (SELECT set_config('lock_timeout', '5s', true) || set_config('synchronous_commit', replace(current_setting('synchronous_commit'), 'off', 'on'), true)) IS NOT NULL ORDER BY key
  ON CONFLICT (key) DO UPDATE SET owner = excluded.owner, expires_at = excluded.expires_at
  WHERE old.expires_at <= CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint) OR old.owner = excluded.owner
  RETURNING key;

PREPARE complete_event_once(bigint, bytea) AS
  UPDATE hookward_events
  SET state = CASE WHEN (SELECT $1) = 0 THEN 'erased' ELSE 'done' END, token = NULL,
  due_at = CASE WHEN (SELECT $1) = 0 THEN expires_at ELSE CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint) + (SELECT $1) END
  WHERE key = (SELECT $2) AND state NOT IN ('done', 'erased', 'dropped')
  RETURNING key;

PREPARE complete_events(bigint, bytea[]) AS
  UPDATE hookward_events
  SET state = CASE WHEN (SELECT $1) = 0 THEN 'erased' ELSE 'done' END, token = NULL,
  due_at = CASE WHEN (SELECT $1) = 0 THEN expires_at ELSE CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint) + (SELECT $1) END
  WHERE key = ANY(ARRAY(SELECT key FROM hookward_events WHERE key = ANY(ARRAY(SELECT key FROM unnest((SELECT $2)) AS input(key))) FOR UPDATE SKIP LOCKED))
  AND state NOT IN ('done', 'erased', 'dropped')
  RETURNING key;

PREPARE complete_records(bigint, bytea[]) AS
  INSERT INTO hookward_keys (key, owner, expires_at)
  SELECT key, NULL, CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint) + (SELECT $1) FROM unnest((SELECT $2)) AS input(key) WHERE (SELECT set_config('lock_timeout', '5s', true) || set_config('synchronous_commit', replace(current_setting('synchronous_commit'), 'off', 'on'), true)) IS NOT NULL ORDER BY key
  ON CONFLICT (key) DO UPDATE SET owner = NULL, expires_at = excluded.expires_at;

PREPARE complete_records_once(bigint, bytea[]) AS
  INSERT INTO hookward_keys AS old (key, owner, expires_at)
  SELECT key, NULL, CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint) + (SELECT $1) FROM unnest((SELECT $2)) AS input(key) WHERE (SELECT set_config('lock_timeout', '5s', true) || set_config('synchronous_commit', replace(current_setting('synchronous_commit'), 'off', 'on'), true)) IS NOT NULL ORDER BY key
  ON CONFLICT (key) DO UPDATE SET owner = NULL, expires_at = excluded.expires_at
  WHERE old.owner IS NOT NULL OR old.expires_at <= CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint)
  RETURNING key;

PREPARE count_events AS
  SELECT scope, CASE WHEN state = 'suspect' OR (state = 'running' AND due_at <= CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint)) THEN 'pending'
  WHEN state = 'erased' THEN 'done' ELSE state END AS shown, count(*) AS count, CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint) - min(due_at) AS oldest_due
  FROM hookward_events WHERE state <> 'dropped'  GROUP BY scope, shown ORDER BY scope;

PREPARE count_events_2(text, text, bytea[]) AS
  SELECT scope, CASE WHEN state = 'suspect' OR (state = 'running' AND due_at <= CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint)) THEN 'pending'
  WHEN state = 'erased' THEN 'done' ELSE state END AS shown, count(*) AS count, CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint) - min(due_at) AS oldest_due
  FROM hookward_events WHERE state <> 'dropped' AND scope = (SELECT $1) AND CASE WHEN state = 'suspect' OR (state = 'running' AND due_at <= CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint)) THEN 'pending'
  WHEN state = 'erased' THEN 'done' ELSE state END = (SELECT $2) AND key = ANY(ARRAY(SELECT key FROM unnest((SELECT $3)) AS input(key)))  GROUP BY scope, shown ORDER BY scope;

PREPARE done_records(bytea[]) AS
  SELECT key FROM hookward_keys
  WHERE key = ANY(ARRAY(SELECT key FROM unnest((SELECT $1)) AS input(key))) AND owner IS NULL AND expires_at > CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint);

PREPARE drop_done_events(text, text, bytea[]) AS
  UPDATE hookward_events
  SET state = 'dropped', due_at = expires_at, event_id = NULL, event_type = NULL, last_error = NULL
  WHERE state <> 'dropped' AND CASE WHEN state = 'suspect' OR (state = 'running' AND due_at <= CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint)) THEN 'pending'
  WHEN state = 'erased' THEN 'done' ELSE state END = 'done' AND scope = (SELECT $1) AND CASE WHEN state = 'suspect' OR (state = 'running' AND due_at <= CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint)) THEN 'pending'
  WHEN state = 'erased' THEN 'done' ELSE state END = (SELECT $2) AND key = ANY(ARRAY(SELECT key FROM unnest((SELECT $3)) AS input(key)))
  RETURNING key;

PREPARE drop_unhandled_events(text, text, bytea[]) AS
  DELETE FROM hookward_events WHERE state NOT IN ('done', 'erased', 'dropped') AND scope = (SELECT $1) AND CASE WHEN state = 'suspect' OR (state = 'running' AND due_at <= CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint)) THEN 'pending'
  WHEN state = 'erased' THEN 'done' ELSE state END = (SELECT $2) AND key = ANY(ARRAY(SELECT key FROM unnest((SELECT $3)) AS input(key)))  RETURNING key;

PREPARE erase_bodies(text, bigint) AS
  UPDATE hookward_events SET state = 'erased', due_at = expires_at
  WHERE key = ANY(ARRAY(SELECT key FROM hookward_events
  WHERE scope = (SELECT $1) AND state = 'done' AND due_at <= CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint)
  ORDER BY due_at LIMIT (SELECT $2) FOR UPDATE SKIP LOCKED))
  RETURNING key;

PREPARE erase_envelopes(bytea[]) AS
  DELETE FROM hookward_envelopes WHERE id = ANY(ARRAY(SELECT id FROM unnest((SELECT $1)) AS input(id)))
  AND (SELECT 1 FROM hookward_events WHERE envelope = hookward_envelopes.id
  AND state NOT IN ('erased', 'dropped') LIMIT 1) IS NULL;

PREPARE forget_events(text, text, bigint) AS
  DELETE FROM hookward_events
  WHERE key = ANY(ARRAY(SELECT key FROM hookward_events
  WHERE scope = (SELECT $1) AND state = (SELECT $2) AND due_at <= CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint)
  ORDER BY due_at LIMIT (SELECT $3) FOR UPDATE SKIP LOCKED))
  RETURNING key;

PREPARE forget_record(bytea) AS
  DELETE FROM hookward_keys WHERE key = (SELECT $1) AND owner IS NULL AND expires_at > CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint) RETURNING key;

PREPARE has_tables AS
  SELECT 1 FROM pg_class WHERE relname = 'hookward_version' AND pg_table_is_visible(oid);

PREPARE insert_events(text, bytea[], bigint[], bigint[], bytea[], bytea[], bytea[], bytea[], bytea[], bytea) AS
  WITH stored AS (
  INSERT INTO hookward_events AS old
  (key, scope, state, due_at, attempts, received_at, expires_at, event_id, event_type, tenant, envelope)
  SELECT key, (SELECT $1), 'pending', CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint) - offset_micros, 0, CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint) - offset_micros, CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint) + retention,
  event_id, event_type, tenant, envelope
  FROM unnest((SELECT $2),(SELECT $3),(SELECT $4),(SELECT $5),(SELECT $6),(SELECT $7),(SELECT $8)) AS input(key, offset_micros, retention, event_id, event_type, tenant, envelope)
  WHERE (SELECT set_config('lock_timeout', '5s', true) || set_config('synchronous_commit', replace(current_setting('synchronous_commit'), 'off', 'on'), true)) IS NOT NULL
  AND (SELECT 1 FROM hookward_events AS known WHERE known.key = input.key
  AND (state NOT IN ('done', 'erased', 'dropped') OR expires_at > CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint))) IS NULL
  AND (SELECT 1 FROM hookward_keys AS handled WHERE handled.key = input.key
  AND owner IS NULL AND expires_at > CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint)) IS NULL
  ORDER BY key
  ON CONFLICT (key) DO UPDATE SET
  (state, due_at, attempts, last_error, received_at, expires_at, event_id, event_type, envelope)
  = ('pending', excluded.due_at, 0, NULL, excluded.received_at, excluded.expires_at,
  excluded.event_id, excluded.event_type, excluded.envelope)
  WHERE old.state IN ('done', 'erased', 'dropped') AND old.expires_at <= CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint)
  RETURNING key, envelope
  ), bodies AS (
  INSERT INTO hookward_bodies (key, content)
  SELECT key, content FROM unnest((SELECT $2),(SELECT $9)) AS input(key, content) WHERE (key IN (SELECT key FROM stored)) IS TRUE
  ON CONFLICT (key) DO UPDATE SET content = excluded.content
  ), barrier AS (
  INSERT INTO hookward_keys (key, owner, expires_at) SELECT (SELECT $10), NULL, 0
  WHERE current_setting('synchronous_standby_names') <> '' AND NOT EXISTS (SELECT FROM stored)
  )
  SELECT key FROM stored;

PREPARE insert_events_2(text, bytea[], bigint[], bigint[], bytea[], bytea[], bytea[], bytea[], bytea[], bytea, bytea[], bytea[]) AS
  WITH stored AS (
  INSERT INTO hookward_events AS old
  (key, scope, state, due_at, attempts, received_at, expires_at, event_id, event_type, tenant, envelope)
  SELECT key, (SELECT $1), 'pending', CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint) - offset_micros, 0, CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint) - offset_micros, CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint) + retention,
  event_id, event_type, tenant, envelope
  FROM unnest((SELECT $2),(SELECT $3),(SELECT $4),(SELECT $5),(SELECT $6),(SELECT $7),(SELECT $8)) AS input(key, offset_micros, retention, event_id, event_type, tenant, envelope)
  WHERE (SELECT set_config('lock_timeout', '5s', true) || set_config('synchronous_commit', replace(current_setting('synchronous_commit'), 'off', 'on'), true)) IS NOT NULL
  AND (SELECT 1 FROM hookward_events AS known WHERE known.key = input.key
  AND (state NOT IN ('done', 'erased', 'dropped') OR expires_at > CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint))) IS NULL
  AND (SELECT 1 FROM hookward_keys AS handled WHERE handled.key = input.key
  AND owner IS NULL AND expires_at > CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint)) IS NULL
  ORDER BY key
  ON CONFLICT (key) DO UPDATE SET
  (state, due_at, attempts, last_error, received_at, expires_at, event_id, event_type, envelope)
  = ('pending', excluded.due_at, 0, NULL, excluded.received_at, excluded.expires_at,
  excluded.event_id, excluded.event_type, excluded.envelope)
  WHERE old.state IN ('done', 'erased', 'dropped') AND old.expires_at <= CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint)
  RETURNING key, envelope
  ), bodies AS (
  INSERT INTO hookward_bodies (key, content)
  SELECT key, content FROM unnest((SELECT $2),(SELECT $9)) AS input(key, content) WHERE (key IN (SELECT key FROM stored)) IS TRUE
  ON CONFLICT (key) DO UPDATE SET content = excluded.content
  ), barrier AS (
  INSERT INTO hookward_keys (key, owner, expires_at) SELECT (SELECT $10), NULL, 0
  WHERE current_setting('synchronous_standby_names') <> '' AND NOT EXISTS (SELECT FROM stored)
  ), envelopes AS (
  INSERT INTO hookward_envelopes (id, opening, closing)
  SELECT envelope, opening, closing FROM unnest((SELECT $8),(SELECT $11),(SELECT $12)) AS input(envelope, opening, closing)
  WHERE opening IS NOT NULL AND (envelope IN (SELECT envelope FROM stored)) IS TRUE
  )
  SELECT key FROM stored;

PREPARE is_durable AS
  SELECT 1;

PREPARE known_keys(bytea[]) AS
  SELECT key FROM hookward_events WHERE key = ANY(ARRAY(SELECT key FROM unnest((SELECT $1)) AS input(key)))
  AND (state NOT IN ('done', 'erased', 'dropped') OR expires_at > CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint))
  UNION ALL
  SELECT key FROM hookward_keys WHERE key = ANY(ARRAY(SELECT key FROM unnest((SELECT $1)) AS input(key)))
  AND owner IS NULL AND expires_at > CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint);

PREPARE list_events AS
  SELECT key, scope, CASE WHEN state = 'suspect' OR (state = 'running' AND due_at <= CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint)) THEN 'pending'
  WHEN state = 'erased' THEN 'done' ELSE state END AS shown, attempts, last_error, received_at, due_at, event_id, event_type, tenant
  FROM hookward_events WHERE state <> 'dropped'  ORDER BY received_at;

PREPARE list_events_2(text, text, bytea[]) AS
  SELECT key, scope, CASE WHEN state = 'suspect' OR (state = 'running' AND due_at <= CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint)) THEN 'pending'
  WHEN state = 'erased' THEN 'done' ELSE state END AS shown, attempts, last_error, received_at, due_at, event_id, event_type, tenant
  FROM hookward_events WHERE state <> 'dropped' AND scope = (SELECT $1) AND CASE WHEN state = 'suspect' OR (state = 'running' AND due_at <= CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint)) THEN 'pending'
  WHEN state = 'erased' THEN 'done' ELSE state END = (SELECT $2) AND key = ANY(ARRAY(SELECT key FROM unnest((SELECT $3)) AS input(key)))  ORDER BY received_at;

PREPARE measure_backlog(text) AS
  SELECT (SELECT count(*) FROM hookward_events
  WHERE scope = (SELECT $1) AND state IN ('pending', 'suspect', 'running')) AS waiting,
  (SELECT count(*) FROM hookward_events WHERE scope = (SELECT $1) AND state = 'dead') AS dead,
  coalesce(CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint) - (SELECT min(due_at) FROM hookward_events
  WHERE scope = (SELECT $1) AND state = 'pending'), 0) AS oldest_due;

PREPARE next_due(text, bigint) AS
  SELECT (SELECT count(*) FROM hookward_events WHERE scope = (SELECT $1) AND state = 'suspect') AS suspects,
  coalesce((SELECT min(due_at) FROM hookward_events
  WHERE scope = (SELECT $1) AND state = 'pending' AND due_at > CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint)) - CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint), (SELECT $2)) AS wait;

PREPARE next_envelopes(bytea, bigint) AS
  SELECT id AS key FROM hookward_envelopes WHERE id > (SELECT $1) ORDER BY id LIMIT (SELECT $2);

PREPARE next_keys(bytea, bigint) AS
  SELECT key FROM hookward_events WHERE state <> 'dropped'
  AND key > (SELECT $1) ORDER BY key LIMIT (SELECT $2);

PREPARE prune_records(bigint) AS
  DELETE FROM hookward_keys
  WHERE key = ANY(ARRAY(SELECT key FROM hookward_keys WHERE expires_at <= CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint)
  ORDER BY expires_at LIMIT (SELECT $1) FOR UPDATE SKIP LOCKED))
  RETURNING key;

PREPARE read_event(bytea) AS
  SELECT key, attempts, received_at, event_id, event_type, tenant,
  (SELECT opening FROM hookward_envelopes WHERE hookward_envelopes.id = envelope) AS opening,
  (SELECT closing FROM hookward_envelopes WHERE hookward_envelopes.id = envelope) AS closing, (SELECT content FROM hookward_bodies WHERE hookward_bodies.key = hookward_events.key) AS content FROM hookward_events WHERE key = (SELECT $1);

PREPARE recover_events(bigint, bytea, text, bigint) AS
  UPDATE hookward_events
  SET state = CASE WHEN attempts >= (SELECT $1)
  AND (running_together = 1 OR attempts >= (SELECT $1) + 2) THEN 'dead'
  WHEN attempts > 1 OR attempts + 1 >= (SELECT $1) THEN 'suspect'
  ELSE 'pending' END,
  token = NULL, last_error = (SELECT $2)
  FROM (SELECT token AS holder, count(*) AS running_together, max(due_at) AS last_end
  FROM hookward_events WHERE scope = (SELECT $3) AND state = 'running' GROUP BY token) AS workers
  WHERE token = holder AND (last_end <= CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint) OR due_at <= CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint) - (SELECT $4))
  AND key = ANY(ARRAY(SELECT key FROM hookward_events
  WHERE scope = (SELECT $3) AND state = 'running' AND due_at <= CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint) FOR UPDATE SKIP LOCKED))
  RETURNING key, state;

PREPARE release_records(bytea[], bytea[]) AS
  DELETE FROM hookward_keys
  WHERE key = ANY(ARRAY(SELECT key FROM hookward_keys WHERE key = ANY(ARRAY(SELECT key FROM unnest((SELECT $1)) AS input(key)))
  AND owner = ((SELECT $2))[1] AND (SELECT set_config('lock_timeout', '5s', true) || set_config('synchronous_commit', replace(current_setting('synchronous_commit'), 'off', 'on'), true)) IS NOT NULL ORDER BY key FOR UPDATE));

PREPARE renew_events(bigint, bytea[], bytea) AS
  UPDATE hookward_events SET due_at = CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint) + (SELECT $1)
  WHERE key = ANY(ARRAY(SELECT key FROM hookward_events WHERE key = ANY(ARRAY(SELECT key FROM unnest((SELECT $2)) AS input(key)))
  AND token = (SELECT $3) FOR UPDATE SKIP LOCKED));

PREPARE renew_records(bigint, bytea[], bytea[]) AS
  UPDATE hookward_keys SET expires_at = CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint) + (SELECT $1)
  WHERE key = ANY(ARRAY(SELECT key FROM hookward_keys WHERE key = ANY(ARRAY(SELECT key FROM unnest((SELECT $2)) AS input(key)))
  AND owner = ((SELECT $3))[1] AND expires_at > CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint) AND (SELECT set_config('lock_timeout', '5s', true) || set_config('synchronous_commit', replace(current_setting('synchronous_commit'), 'off', 'on'), true)) IS NOT NULL
  ORDER BY key FOR UPDATE))
  RETURNING key;

PREPARE reschedule_events(bytea[], bigint[], bigint[], bytea[], bytea) AS
  UPDATE hookward_events
  SET state = CASE WHEN delay < 0 THEN 'dead' ELSE 'pending' END, token = NULL,
  due_at = CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint) + CASE WHEN delay < 0 THEN 0 ELSE delay END,
  attempts = CASE WHEN error IS NULL THEN attempts - 1 ELSE attempts END,
  last_error = coalesce(error, last_error)
  FROM unnest((SELECT $1),(SELECT $2),(SELECT $3),(SELECT $4)) AS input(failed, attempt, delay, error)
  WHERE key = failed AND token = (SELECT $5) AND attempts = attempt
  AND key = ANY(ARRAY(SELECT key FROM hookward_events WHERE key = ANY(ARRAY(SELECT failed FROM unnest((SELECT $1)) AS input(failed))) FOR UPDATE SKIP LOCKED))
  RETURNING key, state;

PREPARE retry_events(text, text, bytea[]) AS
  UPDATE hookward_events SET state = 'pending', due_at = CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint), attempts = 0, token = NULL
  WHERE state NOT IN ('erased', 'dropped') AND (state <> 'running' OR due_at <= CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint)) AND scope = (SELECT $1) AND CASE WHEN state = 'suspect' OR (state = 'running' AND due_at <= CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint)) THEN 'pending'
  WHEN state = 'erased' THEN 'done' ELSE state END = (SELECT $2) AND key = ANY(ARRAY(SELECT key FROM unnest((SELECT $3)) AS input(key)))
  RETURNING key;

PREPARE retry_unhandled_events(text, text, bytea[]) AS
  UPDATE hookward_events SET state = 'pending', due_at = CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint), attempts = 0, token = NULL
  WHERE state NOT IN ('done', 'erased', 'dropped') AND (state <> 'running' OR due_at <= CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint)) AND scope = (SELECT $1) AND CASE WHEN state = 'suspect' OR (state = 'running' AND due_at <= CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint)) THEN 'pending'
  WHEN state = 'erased' THEN 'done' ELSE state END = (SELECT $2) AND key = ANY(ARRAY(SELECT key FROM unnest((SELECT $3)) AS input(key)))
  RETURNING key;

PREPARE still_leased(bytea[], bytea) AS
  SELECT key FROM hookward_events WHERE key = ANY(ARRAY(SELECT key FROM unnest((SELECT $1)) AS input(key))) AND token = (SELECT $2);

PREPARE try_writing AS
  UPDATE hookward_events SET state = state WHERE false;

PREPARE version AS
  SELECT version FROM hookward_version;
