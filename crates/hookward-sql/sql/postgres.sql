-- Every statement that hookward runs here. A test writes this file from the source.

PREPARE active_scopes(text[], bigint, bigint) AS
  SELECT input.scope FROM unnest((SELECT $1)) AS input(scope)
  WHERE (SELECT min(due_at) FROM hookward_events WHERE scope = input.scope AND state = 'pending') - CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint) <= (SELECT $2)
  OR (SELECT min(due_at) FROM hookward_events WHERE scope = input.scope AND state = 'running') IS NOT NULL
  OR (SELECT min(due_at) FROM hookward_events WHERE scope = input.scope AND state = 'suspect') IS NOT NULL
  OR (SELECT $3) = 1 AND (SELECT min(due_at) FROM hookward_events WHERE scope = input.scope AND state = 'dead') IS NOT NULL
  OR (SELECT 1 FROM hookward_promotions WHERE scope = input.scope LIMIT 1) IS NOT NULL;

PREPARE active_scopes_on_step_1(text[], bigint, bigint) AS
  SELECT input.scope FROM unnest((SELECT $1)) AS input(scope)
  WHERE (SELECT min(due_at) FROM hookward_events WHERE scope = input.scope AND state = 'pending') - CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint) <= (SELECT $2)
  OR (SELECT min(due_at) FROM hookward_events WHERE scope = input.scope AND state = 'running') IS NOT NULL
  OR (SELECT min(due_at) FROM hookward_events WHERE scope = input.scope AND state = 'suspect') IS NOT NULL
  OR (SELECT $3) = 1 AND (SELECT min(due_at) FROM hookward_events WHERE scope = input.scope AND state = 'dead') IS NOT NULL;

PREPARE advance_source(bigint, text, bytea) AS
  UPDATE hookward_sources SET scanned_until = (SELECT $1) WHERE source = (SELECT $2) AND holder = (SELECT $3) RETURNING source;

PREPARE asked_for_missed(bigint, text, bytea) AS
  UPDATE hookward_missed SET tries = tries + 1, due_at = CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint) + (SELECT $1) WHERE source = (SELECT $2) AND id = (SELECT $3);

PREPARE backfill_search(bigint) AS
  WITH next AS (
  SELECT * FROM hookward_events
  WHERE key > (SELECT resume_after FROM hookward_migrations WHERE step = 2 FOR UPDATE)
  ORDER BY key LIMIT (SELECT $1) FOR KEY SHARE
  ), copied AS (
  INSERT INTO hookward_search SELECT scope, received_at, key, substr(event_id, 1, 200), substr(event_type, 1, 200),
  substr(tenant, 1, 200), substr(order_key, 1, 200) FROM next WHERE state <> 'dropped' ON CONFLICT DO NOTHING
  )
  UPDATE hookward_migrations SET resume_after = (SELECT key FROM next ORDER BY key OFFSET (SELECT $1) - 1 LIMIT 1)
  WHERE step = 2 AND resume_after IS NOT NULL
  RETURNING CASE WHEN resume_after IS NOT NULL THEN step END AS has_more;

PREPARE body_length(bytea) AS
  SELECT CAST(coalesce((SELECT length(content) FROM hookward_bodies WHERE hookward_bodies.key = hookward_events.key), 0) AS bigint) AS length
  FROM hookward_events WHERE key = (SELECT $1);

PREPARE claim_events(bytea, bigint, text, text, bigint, bytea, bigint) AS
  UPDATE hookward_events
  SET state = 'running', token = (SELECT $1), attempts = attempts + 1, due_at = CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint) + (SELECT $2)
  WHERE key = ANY(ARRAY(SELECT key FROM hookward_events WHERE scope = (SELECT $3) AND state = (SELECT $4) AND due_at BETWEEN (SELECT $5) AND CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint)
  AND coalesce(sender, (SELECT $6)) = (SELECT $6)
  AND (SELECT paused_at FROM hookward_scopes WHERE scope = (SELECT $3)) IS NULL
  ORDER BY due_at LIMIT (SELECT $7) FOR UPDATE SKIP LOCKED))
  RETURNING key, attempts, received_at, event_id, event_type, tenant, sender, event_subtype, run, order_key,
  CASE WHEN order_version IS NOT NULL THEN
  (SELECT CAST(1 AS bigint) FROM hookward_events AS later WHERE later.order_group = hookward_events.order_group
  AND later.order_version > hookward_events.order_version AND order_version IS NOT NULL AND (state = 'done' OR state = 'erased' OR state = 'dropped') LIMIT 1)
  END AS is_superseded,
  (SELECT opening FROM hookward_envelopes WHERE hookward_envelopes.id = envelope) AS opening,
  (SELECT closing FROM hookward_envelopes WHERE hookward_envelopes.id = envelope) AS closing, unavailable_at, order_position, due_at - (SELECT $2) AS claimed_at,
  CASE WHEN last_error IS NOT NULL THEN CAST(1 AS bigint) END AS has_failed,
  (SELECT CASE WHEN length(content) <= 262144 THEN content END FROM hookward_bodies WHERE hookward_bodies.key = hookward_events.key) AS content;

PREPARE claim_events_2(bytea, bigint, text, text, bigint, bytea, bigint) AS
  UPDATE hookward_events
  SET state = 'running', token = (SELECT $1), attempts = attempts + 1, due_at = CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint) + (SELECT $2)
  WHERE key = ANY(ARRAY(SELECT key FROM hookward_events WHERE scope = (SELECT $3) AND state = (SELECT $4) AND due_at BETWEEN (SELECT $5) AND CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint)
  AND coalesce(sender, (SELECT $6)) = (SELECT $6)
  AND (SELECT paused_at FROM hookward_scopes WHERE scope = (SELECT $3)) IS NULL
  AND unavailable_at IS NULL ORDER BY due_at LIMIT (SELECT $7) FOR UPDATE SKIP LOCKED))
  RETURNING key, attempts, received_at, event_id, event_type, tenant, sender, event_subtype, run, order_key,
  CASE WHEN order_version IS NOT NULL THEN
  (SELECT CAST(1 AS bigint) FROM hookward_events AS later WHERE later.order_group = hookward_events.order_group
  AND later.order_version > hookward_events.order_version AND order_version IS NOT NULL AND (state = 'done' OR state = 'erased' OR state = 'dropped') LIMIT 1)
  END AS is_superseded,
  (SELECT opening FROM hookward_envelopes WHERE hookward_envelopes.id = envelope) AS opening,
  (SELECT closing FROM hookward_envelopes WHERE hookward_envelopes.id = envelope) AS closing, unavailable_at, order_position, due_at - (SELECT $2) AS claimed_at,
  CASE WHEN last_error IS NOT NULL THEN CAST(1 AS bigint) END AS has_failed,
  (SELECT CASE WHEN length(content) <= 262144 THEN content END FROM hookward_bodies WHERE hookward_bodies.key = hookward_events.key) AS content;

PREPARE claim_events_3(bytea, bigint, text, text, bigint, bytea, bigint) AS
  UPDATE hookward_events
  SET state = 'running', token = (SELECT $1), attempts = attempts + 1, due_at = CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint) + (SELECT $2)
  WHERE key = ANY(ARRAY(SELECT key FROM hookward_events WHERE scope = (SELECT $3) AND state = (SELECT $4) AND due_at BETWEEN (SELECT $5) AND CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint)
  AND coalesce(sender, (SELECT $6)) = (SELECT $6)
  AND (SELECT paused_at FROM hookward_scopes WHERE scope = (SELECT $3)) IS NULL
  ORDER BY abs(unavailable_at) LIMIT (SELECT $7) FOR UPDATE SKIP LOCKED))
  RETURNING key, attempts, received_at, event_id, event_type, tenant, sender, event_subtype, run, order_key,
  CASE WHEN order_version IS NOT NULL THEN
  (SELECT CAST(1 AS bigint) FROM hookward_events AS later WHERE later.order_group = hookward_events.order_group
  AND later.order_version > hookward_events.order_version AND order_version IS NOT NULL AND (state = 'done' OR state = 'erased' OR state = 'dropped') LIMIT 1)
  END AS is_superseded,
  (SELECT opening FROM hookward_envelopes WHERE hookward_envelopes.id = envelope) AS opening,
  (SELECT closing FROM hookward_envelopes WHERE hookward_envelopes.id = envelope) AS closing, unavailable_at, order_position, due_at - (SELECT $2) AS claimed_at,
  CASE WHEN last_error IS NOT NULL THEN CAST(1 AS bigint) END AS has_failed,
  (SELECT CASE WHEN length(content) <= 262144 THEN content END FROM hookward_bodies WHERE hookward_bodies.key = hookward_events.key) AS content;

PREPARE claim_events_on_step_1(bytea, bigint, text, text, bigint, bigint) AS
  UPDATE hookward_events
  SET state = 'running', token = (SELECT $1), attempts = attempts + 1, due_at = CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint) + (SELECT $2)
  WHERE key = ANY(ARRAY(SELECT key FROM hookward_events WHERE scope = (SELECT $3) AND state = (SELECT $4) AND due_at BETWEEN (SELECT $5) AND CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint)
  ORDER BY due_at LIMIT (SELECT $6) FOR UPDATE SKIP LOCKED))
  RETURNING key, attempts, received_at, event_id, event_type, tenant, NULL AS sender, NULL AS event_subtype, NULL AS run, NULL AS order_key,
  NULL AS is_superseded,
  (SELECT opening FROM hookward_envelopes WHERE hookward_envelopes.id = envelope) AS opening,
  (SELECT closing FROM hookward_envelopes WHERE hookward_envelopes.id = envelope) AS closing, NULL AS unavailable_at, NULL AS order_position, due_at - (SELECT $2) AS claimed_at,
  CASE WHEN last_error IS NOT NULL THEN CAST(1 AS bigint) END AS has_failed,
  (SELECT CASE WHEN length(content) <= 262144 THEN content END FROM hookward_bodies WHERE hookward_bodies.key = hookward_events.key) AS content;

PREPARE claim_events_on_step_1_2(bytea, bigint, text, text, bigint, bigint) AS
  UPDATE hookward_events
  SET state = 'running', token = (SELECT $1), attempts = attempts + 1, due_at = CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint) + (SELECT $2)
  WHERE key = ANY(ARRAY(SELECT key FROM hookward_events WHERE scope = (SELECT $3) AND state = (SELECT $4) AND due_at BETWEEN (SELECT $5) AND CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint)
  AND unavailable_at IS NULL ORDER BY due_at LIMIT (SELECT $6) FOR UPDATE SKIP LOCKED))
  RETURNING key, attempts, received_at, event_id, event_type, tenant, NULL AS sender, NULL AS event_subtype, NULL AS run, NULL AS order_key,
  NULL AS is_superseded,
  (SELECT opening FROM hookward_envelopes WHERE hookward_envelopes.id = envelope) AS opening,
  (SELECT closing FROM hookward_envelopes WHERE hookward_envelopes.id = envelope) AS closing, NULL AS unavailable_at, NULL AS order_position, due_at - (SELECT $2) AS claimed_at,
  CASE WHEN last_error IS NOT NULL THEN CAST(1 AS bigint) END AS has_failed,
  (SELECT CASE WHEN length(content) <= 262144 THEN content END FROM hookward_bodies WHERE hookward_bodies.key = hookward_events.key) AS content;

PREPARE claim_events_on_step_1_3(bytea, bigint, text, text, bigint, bigint) AS
  UPDATE hookward_events
  SET state = 'running', token = (SELECT $1), attempts = attempts + 1, due_at = CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint) + (SELECT $2)
  WHERE key = ANY(ARRAY(SELECT key FROM hookward_events WHERE scope = (SELECT $3) AND state = (SELECT $4) AND due_at BETWEEN (SELECT $5) AND CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint)
  ORDER BY abs(unavailable_at) LIMIT (SELECT $6) FOR UPDATE SKIP LOCKED))
  RETURNING key, attempts, received_at, event_id, event_type, tenant, NULL AS sender, NULL AS event_subtype, NULL AS run, NULL AS order_key,
  NULL AS is_superseded,
  (SELECT opening FROM hookward_envelopes WHERE hookward_envelopes.id = envelope) AS opening,
  (SELECT closing FROM hookward_envelopes WHERE hookward_envelopes.id = envelope) AS closing, NULL AS unavailable_at, NULL AS order_position, due_at - (SELECT $2) AS claimed_at,
  CASE WHEN last_error IS NOT NULL THEN CAST(1 AS bigint) END AS has_failed,
  (SELECT CASE WHEN length(content) <= 262144 THEN content END FROM hookward_bodies WHERE hookward_bodies.key = hookward_events.key) AS content;

PREPARE claim_records(bigint, bytea[], bytea[]) AS
  INSERT INTO hookward_keys AS old (key, owner, expires_at)
  SELECT key, owner, CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint) + (SELECT $1) FROM unnest((SELECT $2),(SELECT $3)) AS input(key, owner) WHERE (SELECT set_config('lock_timeout', '5s', true) || set_config('synchronous_commit', replace(current_setting('synchronous_commit'), 'off', 'on'), true)) IS NOT NULL ORDER BY key
  ON CONFLICT (key) DO UPDATE SET owner = excluded.owner, expires_at = excluded.expires_at
  WHERE old.expires_at <= CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint) OR old.owner = excluded.owner
  RETURNING key;

PREPARE close_missed(bigint, text, bytea[]) AS
  UPDATE hookward_missed SET is_open = 0, body = NULL, expires_at = CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint) + (SELECT $1)
  WHERE source = (SELECT $2) AND id = ANY(ARRAY(SELECT id FROM unnest((SELECT $3)) AS input(id)));

PREPARE complete_event_once(bigint, bytea, bigint) AS
  UPDATE hookward_events
  SET state = CASE WHEN (SELECT $1) = 0 THEN 'erased' ELSE 'done' END, token = NULL,
  due_at = CASE WHEN (SELECT $1) = 0 THEN expires_at ELSE CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint) + (SELECT $1) END
  WHERE key = (SELECT $2) AND state NOT IN ('done', 'erased', 'dropped')  AND run = (SELECT $3)
  RETURNING key;

PREPARE complete_event_once_on_step_1(bigint, bytea) AS
  UPDATE hookward_events
  SET state = CASE WHEN (SELECT $1) = 0 THEN 'erased' ELSE 'done' END, token = NULL,
  due_at = CASE WHEN (SELECT $1) = 0 THEN expires_at ELSE CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint) + (SELECT $1) END
  WHERE key = (SELECT $2) AND state NOT IN ('done', 'erased', 'dropped')
  RETURNING key;

PREPARE complete_events(bigint, bytea[], bigint, bytea) AS
  UPDATE hookward_events
  SET state = CASE WHEN (SELECT $1) = 0 THEN 'erased' ELSE 'done' END, token = NULL,
  due_at = CASE WHEN (SELECT $1) = 0 THEN expires_at ELSE CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint) + (SELECT $1) END
  WHERE key = ANY(ARRAY(SELECT key FROM hookward_events WHERE key = ANY(ARRAY(SELECT key FROM unnest((SELECT $2)) AS input(key))) FOR UPDATE SKIP LOCKED))
  AND state NOT IN ('done', 'erased', 'dropped')
  AND run = (SELECT $3) AND (order_group IS NULL OR coalesce(token, (SELECT $4)) = (SELECT $4))
  RETURNING key;

PREPARE complete_events_on_step_1(bigint, bytea[]) AS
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

PREPARE count_arrivals(text, bigint, bigint[]) AS
  SELECT start,
  (SELECT count(*) FROM hookward_search
  WHERE scope = (SELECT $1) AND received_at >= start AND received_at < start + (SELECT $2)) AS received,
  (SELECT count(*) FROM hookward_events WHERE scope = (SELECT $1) AND state = 'dead' AND received_at <> -1 AND (state = 'pending' OR state = 'dead')
  AND received_at >= start AND received_at < start + (SELECT $2)) AS dead
  FROM unnest((SELECT $3)) AS input(start) ORDER BY start;

PREPARE count_events(text) AS
  SELECT scope, CASE WHEN state = 'suspect' OR (state = 'running' AND due_at <= CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint)) THEN 'pending'
  WHEN state = 'erased' THEN 'done' ELSE state END AS shown, count(*) AS count, count(CASE WHEN  state = 'dead' AND order_position < 0 THEN 1 END) AS held,
  CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint) - min(due_at) AS oldest_due, CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint) - min(received_at) AS oldest
  FROM hookward_events WHERE state <> 'dropped' AND scope = (SELECT $1)  GROUP BY scope, shown;

PREPARE count_events_on_step_1(text) AS
  SELECT scope, CASE WHEN state = 'suspect' OR (state = 'running' AND due_at <= CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint)) THEN 'pending'
  WHEN state = 'erased' THEN 'done' ELSE state END AS shown, count(*) AS count, count(CASE WHEN  false THEN 1 END) AS held,
  CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint) - min(due_at) AS oldest_due, CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint) - min(received_at) AS oldest
  FROM hookward_events WHERE state <> 'dropped' AND scope = (SELECT $1)  GROUP BY scope, shown;

PREPARE count_to_cap(bigint, text[], text[]) AS
  SELECT input.scope, input.state,
  (SELECT count(*) FROM (SELECT 1 FROM hookward_events AS own
  WHERE own.scope = input.scope AND own.state = input.state
  ORDER BY due_at LIMIT (SELECT $1)) AS capped) AS count
  FROM unnest((SELECT $2),(SELECT $3)) AS input(scope, state);

PREPARE dead_events(bytea[]) AS
  SELECT key, event_id, event_type, due_at FROM hookward_events
  WHERE key = ANY(ARRAY(SELECT key FROM unnest((SELECT $1)) AS input(key))) AND state = 'dead';

PREPARE done_records(bytea[]) AS
  SELECT key FROM hookward_keys
  WHERE key = ANY(ARRAY(SELECT key FROM unnest((SELECT $1)) AS input(key))) AND owner IS NULL AND expires_at > CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint);

PREPARE drop_done_events(bytea[]) AS
  UPDATE hookward_events
  SET state = 'dropped', due_at = expires_at, event_id = NULL, event_type = NULL, last_error = NULL
  , event_subtype = NULL, order_key = NULL
  WHERE key = ANY(ARRAY(SELECT chosen FROM unnest((SELECT $1)) AS input(chosen))) AND (true AND state IN ('done', 'erased') ) IS TRUE
  RETURNING key;

PREPARE drop_done_events_on_step_1(bytea[]) AS
  UPDATE hookward_events
  SET state = 'dropped', due_at = expires_at, event_id = NULL, event_type = NULL, last_error = NULL
  WHERE key = ANY(ARRAY(SELECT chosen FROM unnest((SELECT $1)) AS input(chosen))) AND (true AND state IN ('done', 'erased') ) IS TRUE
  RETURNING key;

PREPARE drop_unhandled_events(bytea[]) AS
  DELETE FROM hookward_events
  WHERE key = ANY(ARRAY(SELECT chosen FROM unnest((SELECT $1)) AS input(chosen))) AND (true AND state NOT IN ('done', 'erased', 'dropped') ) IS TRUE
  RETURNING key;

PREPARE due_missed(text, bigint, bytea, bigint, bigint, bigint, bigint) AS
  SELECT id, occurred_at, tries, handle, body FROM hookward_missed
  WHERE source = (SELECT $1) AND is_open = 1 AND (occurred_at, id) > ((SELECT $2), (SELECT $3))
  AND tries <= (SELECT $4) AND due_at <= (SELECT $5) AND seen_at >= (SELECT $6) AND expires_at + 0 > CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint)
  ORDER BY occurred_at, id LIMIT (SELECT $7);

PREPARE end_backoff(bytea[]) AS
  UPDATE hookward_events SET due_at = received_at
  WHERE key = ANY(ARRAY(SELECT key FROM hookward_events WHERE key = ANY(ARRAY(SELECT key FROM unnest((SELECT $1)) AS input(key)))
  AND (state = 'pending' AND due_at < 200000000000000000) IS TRUE FOR UPDATE SKIP LOCKED));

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

PREPARE expire_missed(bigint) AS
  DELETE FROM hookward_missed
  WHERE ctid = ANY(ARRAY(SELECT ctid FROM hookward_missed WHERE expires_at <= CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint)
  ORDER BY expires_at LIMIT (SELECT $1) FOR UPDATE SKIP LOCKED))
  RETURNING source, CASE WHEN is_open = 1 AND tries = 0 THEN is_open END AS is_lost;

PREPARE export_dropped(text, bigint, bytea, bigint) AS
  SELECT key, due_at FROM hookward_events WHERE scope = (SELECT $1) AND state = 'dropped'
  AND due_at >= (SELECT $2) AND (due_at > (SELECT $2) OR key > (SELECT $3)) ORDER BY due_at, key LIMIT (SELECT $4);

PREPARE export_events(bytea[]) AS
  SELECT key, scope, state, due_at, attempts, last_error, received_at, expires_at, event_id, event_type, tenant,
  sender, event_subtype, run, order_key, order_group, order_position, order_version,
  (SELECT opening FROM hookward_envelopes WHERE hookward_envelopes.id = envelope) AS opening,
  (SELECT closing FROM hookward_envelopes WHERE hookward_envelopes.id = envelope) AS closing,
  (SELECT content FROM hookward_bodies WHERE hookward_bodies.key = hookward_events.key) AS content
  FROM hookward_events WHERE key = ANY(ARRAY(SELECT key FROM unnest((SELECT $1)) AS input(key)));

PREPARE export_events_on_step_1(bytea[]) AS
  SELECT key, scope, state, due_at, attempts, last_error, received_at, expires_at, event_id, event_type, tenant,
  NULL AS sender, NULL AS event_subtype, NULL AS run, NULL AS order_key, NULL AS order_group, NULL AS order_position, NULL AS order_version,
  (SELECT opening FROM hookward_envelopes WHERE hookward_envelopes.id = envelope) AS opening,
  (SELECT closing FROM hookward_envelopes WHERE hookward_envelopes.id = envelope) AS closing,
  (SELECT content FROM hookward_bodies WHERE hookward_bodies.key = hookward_events.key) AS content
  FROM hookward_events WHERE key = ANY(ARRAY(SELECT key FROM unnest((SELECT $1)) AS input(key)));

PREPARE export_history(bytea[]) AS
  SELECT key, at, outcome, duration, error, status, location, reply, operator FROM hookward_history
  WHERE key = ANY(ARRAY(SELECT key FROM unnest((SELECT $1)) AS input(key))) ORDER BY at, ctid;

PREPARE export_sizes(bytea[]) AS
  SELECT key, CAST(coalesce((SELECT length(content) FROM hookward_bodies WHERE hookward_bodies.key = hookward_events.key), 0)
  + coalesce((SELECT length(opening) + length(closing) FROM hookward_envelopes
  WHERE hookward_envelopes.id = envelope), 0) AS bigint) AS length
  FROM hookward_events WHERE key = ANY(ARRAY(SELECT key FROM unnest((SELECT $1)) AS input(key)));

PREPARE failing_sources(bigint) AS
  SELECT source, last_error FROM hookward_sources
  WHERE last_error IS NOT NULL AND started_at > CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint) - (SELECT $1) ORDER BY source;

PREPARE forget_events(text, text, bigint) AS
  DELETE FROM hookward_events
  WHERE key = ANY(ARRAY(SELECT key FROM hookward_events
  WHERE scope = (SELECT $1) AND state = (SELECT $2) AND due_at <= CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint)
  ORDER BY due_at LIMIT (SELECT $3) FOR UPDATE SKIP LOCKED))
  RETURNING key;

PREPARE forget_missed(text, bigint) AS
  DELETE FROM hookward_missed WHERE source = (SELECT $1) AND (is_open = 0 OR tries > (SELECT $2));

PREPARE forget_record(bytea) AS
  DELETE FROM hookward_keys WHERE key = (SELECT $1) AND owner IS NULL AND expires_at > CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint) RETURNING key;

PREPARE has_table(text) AS
  SELECT 1 FROM pg_class WHERE relname = (SELECT $1) AND pg_table_is_visible(oid)
  AND (relname = 'hookward_version' OR has_table_privilege(oid, 'SELECT'));

PREPARE hold_source(bigint, text, bytea) AS
  UPDATE hookward_sources SET held_until = CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint) + (SELECT $1) WHERE source = (SELECT $2) AND holder = (SELECT $3) RETURNING source;

PREPARE import_events(bytea[], text[], text[], bigint[], bigint[], bytea[], bigint[], bigint[], bytea[], bytea[], bytea[], bytea[], bytea[], bigint[], bytea[], bytea[], bigint[], bytea[], bytea[]) AS
  WITH stored AS (
  INSERT INTO hookward_events (key, scope, state, due_at, attempts, last_error, received_at, expires_at, event_id, event_type, tenant,
  sender, event_subtype, run, order_key, order_group, order_position, order_version)
  SELECT key, scope, state, due_at, attempts, last_error, received_at, expires_at, event_id, event_type, tenant,
  sender, event_subtype, run, order_key, order_group, nullif(order_position, 0), order_version
  FROM unnest((SELECT $1),(SELECT $2),(SELECT $3),(SELECT $4),(SELECT $5),(SELECT $6),(SELECT $7),(SELECT $8),(SELECT $9),(SELECT $10),(SELECT $11),(SELECT $12),(SELECT $13),(SELECT $14),(SELECT $15),(SELECT $16),(SELECT $17),(SELECT $18)) AS input(key, scope, state, due_at, attempts, last_error, received_at, expires_at, event_id, event_type, tenant, sender, event_subtype, run, order_key, order_group, order_position, order_version)
  WHERE (SELECT 1 FROM hookward_keys AS handled WHERE handled.key = input.key
  AND owner IS NULL AND expires_at > CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint)) IS NULL AND (SELECT set_config('lock_timeout', '5s', true) || set_config('synchronous_commit', replace(current_setting('synchronous_commit'), 'off', 'on'), true)) IS NOT NULL ORDER BY key
  ON CONFLICT DO NOTHING
  RETURNING key, scope, state, received_at, sender, event_id, event_type, tenant, order_key, order_group
  ), searchable AS (
  INSERT INTO hookward_search SELECT scope, received_at, key, substr(event_id, 1, 200), substr(event_type, 1, 200),
  substr(tenant, 1, 200), substr(order_key, 1, 200) FROM stored WHERE state <> 'dropped' AND sender IS NOT NULL
  ), noted AS (
  INSERT INTO hookward_promotions SELECT DISTINCT scope, order_group FROM stored
  WHERE order_group IS NOT NULL AND state = 'pending'
  ), bodies AS (
  INSERT INTO hookward_bodies (key, content) SELECT key, content FROM unnest((SELECT $1),(SELECT $19)) AS input(key, content)
  WHERE content IS NOT NULL AND (key IN (SELECT key FROM stored)) IS TRUE
  )
  SELECT key FROM stored;

PREPARE import_history(bytea[], bigint[], bytea[], bigint[], bytea[], bigint[], bytea[], bigint[], bytea[], bytea[], bytea[]) AS
  INSERT INTO hookward_history (key, id, at, outcome, duration, error, status, location, reply, operator)
  SELECT key, id, at, outcome, nullif(duration, -1), error, nullif(status, -1), location, reply, operator
  FROM unnest((SELECT $1),(SELECT $2),(SELECT $3),(SELECT $4),(SELECT $5),(SELECT $6),(SELECT $7),(SELECT $8),(SELECT $9),(SELECT $10),(SELECT $11)) AS input(key, received_at, id, at, outcome, duration, error, status, location, reply, operator)
  WHERE (SELECT 1 FROM hookward_events AS own WHERE own.key = input.key AND own.received_at = input.received_at
  AND state NOT IN ('erased', 'dropped')) IS NOT NULL
  AND (SELECT 1 FROM hookward_history AS own WHERE own.key = input.key AND own.at = input.at
  AND own.outcome = input.outcome LIMIT 1) IS NULL
  ON CONFLICT DO NOTHING;

PREPARE insert_events(bigint, bytea[], text[], bigint[], bigint[], bytea[], bytea[], bytea[], bytea[], bytea[], bytea[], bytea[], bytea) AS
  WITH stored AS (
  INSERT INTO hookward_events AS old (key, scope, state, due_at, attempts, received_at, expires_at, event_id, event_type, tenant, envelope
  , sender, event_subtype)
  SELECT key, scope, 'pending', CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint) - (SELECT $1) + place, 0, CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint) - (SELECT $1) + place, CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint) + retention,
  event_id, event_type, tenant, envelope  , sender, event_subtype
  FROM unnest((SELECT $2),(SELECT $3),(SELECT $4),(SELECT $5),(SELECT $6),(SELECT $7),(SELECT $8),(SELECT $9),(SELECT $10),(SELECT $11)) AS input(key, scope, place, retention, event_id, event_type, tenant, envelope, sender, event_subtype)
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
  , (sender, event_subtype, order_key, order_group, order_position, order_version)
  = (excluded.sender, excluded.event_subtype, excluded.order_key, excluded.order_group,
  excluded.order_position, excluded.order_version)
  WHERE old.state IN ('done', 'erased', 'dropped') AND old.expires_at <= CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint)
  RETURNING key, envelope  , scope, received_at, event_id, event_type, tenant, order_key, order_group
  ) , searchable AS (
  INSERT INTO hookward_search SELECT scope, received_at, key, substr(event_id, 1, 200), substr(event_type, 1, 200),
  substr(tenant, 1, 200), substr(order_key, 1, 200) FROM stored
  ), bodies AS (
  INSERT INTO hookward_bodies (key, content)
  SELECT key, content FROM unnest((SELECT $2),(SELECT $12)) AS input(key, content) WHERE (key IN (SELECT key FROM stored)) IS TRUE
  ON CONFLICT (key) DO UPDATE SET content = excluded.content
  ), barrier AS (
  INSERT INTO hookward_keys (key, owner, expires_at) SELECT (SELECT $13), NULL, 0
  WHERE current_setting('synchronous_standby_names') <> '' AND NOT EXISTS (SELECT FROM stored)
  )
  SELECT key FROM stored;

PREPARE insert_events_2(bigint, bytea[], text[], bigint[], bigint[], bytea[], bytea[], bytea[], bytea[], bytea[], bytea[], bytea[], bytea, bytea[], bytea[]) AS
  WITH stored AS (
  INSERT INTO hookward_events AS old (key, scope, state, due_at, attempts, received_at, expires_at, event_id, event_type, tenant, envelope
  , sender, event_subtype)
  SELECT key, scope, 'pending', CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint) - (SELECT $1) + place, 0, CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint) - (SELECT $1) + place, CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint) + retention,
  event_id, event_type, tenant, envelope  , sender, event_subtype
  FROM unnest((SELECT $2),(SELECT $3),(SELECT $4),(SELECT $5),(SELECT $6),(SELECT $7),(SELECT $8),(SELECT $9),(SELECT $10),(SELECT $11)) AS input(key, scope, place, retention, event_id, event_type, tenant, envelope, sender, event_subtype)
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
  , (sender, event_subtype, order_key, order_group, order_position, order_version)
  = (excluded.sender, excluded.event_subtype, excluded.order_key, excluded.order_group,
  excluded.order_position, excluded.order_version)
  WHERE old.state IN ('done', 'erased', 'dropped') AND old.expires_at <= CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint)
  RETURNING key, envelope  , scope, received_at, event_id, event_type, tenant, order_key, order_group
  ) , searchable AS (
  INSERT INTO hookward_search SELECT scope, received_at, key, substr(event_id, 1, 200), substr(event_type, 1, 200),
  substr(tenant, 1, 200), substr(order_key, 1, 200) FROM stored
  ), bodies AS (
  INSERT INTO hookward_bodies (key, content)
  SELECT key, content FROM unnest((SELECT $2),(SELECT $12)) AS input(key, content) WHERE (key IN (SELECT key FROM stored)) IS TRUE
  ON CONFLICT (key) DO UPDATE SET content = excluded.content
  ), barrier AS (
  INSERT INTO hookward_keys (key, owner, expires_at) SELECT (SELECT $13), NULL, 0
  WHERE current_setting('synchronous_standby_names') <> '' AND NOT EXISTS (SELECT FROM stored)
  ), envelopes AS (
  INSERT INTO hookward_envelopes (id, opening, closing)
  SELECT envelope, opening, closing FROM unnest((SELECT $9),(SELECT $14),(SELECT $15)) AS input(envelope, opening, closing)
  WHERE opening IS NOT NULL AND (envelope IN (SELECT envelope FROM stored)) IS TRUE
  )
  SELECT key FROM stored;

PREPARE insert_events_3(bigint, bytea[], text[], bigint[], bigint[], bytea[], bytea[], bytea[], bytea[], bytea[], bytea[], bytea[], bytea[], bytea[], bytea[], bytea) AS
  WITH stored AS (
  INSERT INTO hookward_events AS old (key, scope, state, due_at, attempts, received_at, expires_at, event_id, event_type, tenant, envelope,
  sender, event_subtype, order_key, order_group, order_version, order_position)
  SELECT key, scope, 'pending', CASE WHEN order_group IS NULL THEN CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint) - (SELECT $1) + place ELSE 200000000000000000 END,
  0, CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint) - (SELECT $1) + place, CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint) + retention, event_id, event_type, tenant, envelope,
  sender, event_subtype, order_key, order_group, order_version,
  CASE WHEN order_group IS NOT NULL THEN 1 + place + coalesce(
  (SELECT order_position FROM hookward_events WHERE order_group = input.order_group
  AND order_position > CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint) AND order_position > 0 AND state = 'pending' ORDER BY order_position DESC LIMIT 1), CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint)) END
  FROM unnest((SELECT $2),(SELECT $3),(SELECT $4),(SELECT $5),(SELECT $6),(SELECT $7),(SELECT $8),(SELECT $9),(SELECT $10),(SELECT $11),(SELECT $12),(SELECT $13),(SELECT $14)) AS input(key, scope, place, retention, event_id, event_type, tenant, envelope, sender, event_subtype, order_key, order_group, order_version)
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
  , (sender, event_subtype, order_key, order_group, order_position, order_version)
  = (excluded.sender, excluded.event_subtype, excluded.order_key, excluded.order_group,
  excluded.order_position, excluded.order_version)
  WHERE old.state IN ('done', 'erased', 'dropped') AND old.expires_at <= CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint)
  RETURNING key, envelope  , scope, received_at, event_id, event_type, tenant, order_key, order_group
  ) , searchable AS (
  INSERT INTO hookward_search SELECT scope, received_at, key, substr(event_id, 1, 200), substr(event_type, 1, 200),
  substr(tenant, 1, 200), substr(order_key, 1, 200) FROM stored
  ), noted AS (
  INSERT INTO hookward_promotions SELECT DISTINCT scope, order_group FROM stored WHERE order_group IS NOT NULL
  ), bodies AS (
  INSERT INTO hookward_bodies (key, content)
  SELECT key, content FROM unnest((SELECT $2),(SELECT $15)) AS input(key, content) WHERE (key IN (SELECT key FROM stored)) IS TRUE
  ON CONFLICT (key) DO UPDATE SET content = excluded.content
  ), barrier AS (
  INSERT INTO hookward_keys (key, owner, expires_at) SELECT (SELECT $16), NULL, 0
  WHERE current_setting('synchronous_standby_names') <> '' AND NOT EXISTS (SELECT FROM stored)
  )
  SELECT key FROM stored;

PREPARE insert_events_on_step_1(bigint, bytea[], text[], bigint[], bigint[], bytea[], bytea[], bytea[], bytea[], bytea[], bytea[], bytea[], bytea) AS
  WITH stored AS (
  INSERT INTO hookward_events AS old (key, scope, state, due_at, attempts, received_at, expires_at, event_id, event_type, tenant, envelope
  )
  SELECT key, scope, 'pending', CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint) - (SELECT $1) + place, 0, CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint) - (SELECT $1) + place, CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint) + retention,
  event_id, event_type, tenant, envelope
  FROM unnest((SELECT $2),(SELECT $3),(SELECT $4),(SELECT $5),(SELECT $6),(SELECT $7),(SELECT $8),(SELECT $9),(SELECT $10),(SELECT $11)) AS input(key, scope, place, retention, event_id, event_type, tenant, envelope, sender, event_subtype)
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
  SELECT key, content FROM unnest((SELECT $2),(SELECT $12)) AS input(key, content) WHERE (key IN (SELECT key FROM stored)) IS TRUE
  ON CONFLICT (key) DO UPDATE SET content = excluded.content
  ), barrier AS (
  INSERT INTO hookward_keys (key, owner, expires_at) SELECT (SELECT $13), NULL, 0
  WHERE current_setting('synchronous_standby_names') <> '' AND NOT EXISTS (SELECT FROM stored)
  )
  SELECT key FROM stored;

PREPARE insert_events_on_step_1_2(bigint, bytea[], text[], bigint[], bigint[], bytea[], bytea[], bytea[], bytea[], bytea[], bytea[], bytea[], bytea, bytea[], bytea[]) AS
  WITH stored AS (
  INSERT INTO hookward_events AS old (key, scope, state, due_at, attempts, received_at, expires_at, event_id, event_type, tenant, envelope
  )
  SELECT key, scope, 'pending', CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint) - (SELECT $1) + place, 0, CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint) - (SELECT $1) + place, CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint) + retention,
  event_id, event_type, tenant, envelope
  FROM unnest((SELECT $2),(SELECT $3),(SELECT $4),(SELECT $5),(SELECT $6),(SELECT $7),(SELECT $8),(SELECT $9),(SELECT $10),(SELECT $11)) AS input(key, scope, place, retention, event_id, event_type, tenant, envelope, sender, event_subtype)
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
  SELECT key, content FROM unnest((SELECT $2),(SELECT $12)) AS input(key, content) WHERE (key IN (SELECT key FROM stored)) IS TRUE
  ON CONFLICT (key) DO UPDATE SET content = excluded.content
  ), barrier AS (
  INSERT INTO hookward_keys (key, owner, expires_at) SELECT (SELECT $13), NULL, 0
  WHERE current_setting('synchronous_standby_names') <> '' AND NOT EXISTS (SELECT FROM stored)
  ), envelopes AS (
  INSERT INTO hookward_envelopes (id, opening, closing)
  SELECT envelope, opening, closing FROM unnest((SELECT $9),(SELECT $14),(SELECT $15)) AS input(envelope, opening, closing)
  WHERE opening IS NOT NULL AND (envelope IN (SELECT envelope FROM stored)) IS TRUE
  )
  SELECT key FROM stored;

PREPARE insert_events_on_step_1_3(bigint, bytea[], text[], bigint[], bigint[], bytea[], bytea[], bytea[], bytea[], bytea[], bytea[], bytea[], bytea[], bytea[], bytea[], bytea) AS
  WITH stored AS (
  INSERT INTO hookward_events AS old (key, scope, state, due_at, attempts, received_at, expires_at, event_id, event_type, tenant, envelope,
  sender, event_subtype, order_key, order_group, order_version, order_position)
  SELECT key, scope, 'pending', CASE WHEN order_group IS NULL THEN CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint) - (SELECT $1) + place ELSE 200000000000000000 END,
  0, CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint) - (SELECT $1) + place, CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint) + retention, event_id, event_type, tenant, envelope,
  sender, event_subtype, order_key, order_group, order_version,
  CASE WHEN order_group IS NOT NULL THEN 1 + place + coalesce(
  (SELECT order_position FROM hookward_events WHERE order_group = input.order_group
  AND order_position > CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint) AND order_position > 0 AND state = 'pending' ORDER BY order_position DESC LIMIT 1), CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint)) END
  FROM unnest((SELECT $2),(SELECT $3),(SELECT $4),(SELECT $5),(SELECT $6),(SELECT $7),(SELECT $8),(SELECT $9),(SELECT $10),(SELECT $11),(SELECT $12),(SELECT $13),(SELECT $14)) AS input(key, scope, place, retention, event_id, event_type, tenant, envelope, sender, event_subtype, order_key, order_group, order_version)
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
  SELECT key, content FROM unnest((SELECT $2),(SELECT $15)) AS input(key, content) WHERE (key IN (SELECT key FROM stored)) IS TRUE
  ON CONFLICT (key) DO UPDATE SET content = excluded.content
  ), barrier AS (
  INSERT INTO hookward_keys (key, owner, expires_at) SELECT (SELECT $16), NULL, 0
  WHERE current_setting('synchronous_standby_names') <> '' AND NOT EXISTS (SELECT FROM stored)
  )
  SELECT key FROM stored;

PREPARE is_durable AS
  SELECT 1;

PREPARE known_ids(bytea[], text) AS
  SELECT input.event_id FROM unnest((SELECT $1)) AS input(event_id)
  WHERE (SELECT 1 FROM hookward_search WHERE event_id = input.event_id AND scope || '' = (SELECT $2) LIMIT 1) IS NOT NULL;

PREPARE known_keys(bytea[]) AS
  SELECT key FROM hookward_events WHERE key = ANY(ARRAY(SELECT key FROM unnest((SELECT $1)) AS input(key)))
  AND (state NOT IN ('done', 'erased', 'dropped') OR expires_at > CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint))
  UNION ALL
  SELECT key FROM hookward_keys WHERE key = ANY(ARRAY(SELECT key FROM unnest((SELECT $1)) AS input(key)))
  AND owner IS NULL AND expires_at > CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint);

PREPARE measure_backlog(text) AS
  SELECT pending, running, dead, held, coalesce(CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint) - first_due, 0) AS oldest_due,
  coalesce(CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint) - first_death, 0) AS oldest_held,
  CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint) - least(coalesce(first_pending, CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint)), coalesce(first_taken, CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint))) AS oldest_unfinished
  FROM (SELECT (SELECT count(*) FROM hookward_events
  WHERE scope = (SELECT $1) AND state IN ('pending', 'suspect')) AS pending,
  (SELECT min(due_at) FROM hookward_events WHERE scope = (SELECT $1) AND state = 'pending') AS first_due,
  (SELECT min(received_at) FROM hookward_events
  WHERE scope = (SELECT $1) AND state = 'pending' AND received_at <> -1 AND (state = 'pending' OR state = 'dead')) AS first_pending) AS waiting,
  (SELECT count(CASE WHEN state = 'running' THEN 1 END) AS running, min(received_at) AS first_taken
  FROM hookward_events WHERE scope = (SELECT $1) AND state IN ('running', 'suspect')) AS taken,
  (SELECT count(*) AS dead, count(CASE WHEN  state = 'dead' AND order_position < 0 THEN 1 END) AS held,
  min(CASE WHEN  state = 'dead' AND order_position < 0 THEN due_at END) AS first_death
  FROM hookward_events WHERE scope = (SELECT $1) AND state = 'dead') AS died;

PREPARE measure_backlog_on_step_1(text) AS
  SELECT pending, running, dead, held, coalesce(CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint) - first_due, 0) AS oldest_due,
  coalesce(CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint) - first_death, 0) AS oldest_held,
  CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint) - least(coalesce(first_pending, CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint)), coalesce(first_taken, CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint))) AS oldest_unfinished
  FROM (SELECT (SELECT count(*) FROM hookward_events
  WHERE scope = (SELECT $1) AND state IN ('pending', 'suspect')) AS pending,
  (SELECT min(due_at) FROM hookward_events WHERE scope = (SELECT $1) AND state = 'pending') AS first_due,
  (SELECT min(received_at) FROM hookward_events
  WHERE scope = (SELECT $1) AND state = 'pending' AND received_at <> -1 AND (state = 'pending' OR state = 'dead')) AS first_pending) AS waiting,
  (SELECT count(CASE WHEN state = 'running' THEN 1 END) AS running, min(received_at) AS first_taken
  FROM hookward_events WHERE scope = (SELECT $1) AND state IN ('running', 'suspect')) AS taken,
  (SELECT count(*) AS dead, count(CASE WHEN  false THEN 1 END) AS held,
  min(CASE WHEN  false THEN due_at END) AS first_death
  FROM hookward_events WHERE scope = (SELECT $1) AND state = 'dead') AS died;

PREPARE next_due(text, bytea, bigint) AS
  SELECT (SELECT CAST(1 AS bigint) FROM hookward_events WHERE scope = (SELECT $1) AND state = 'suspect'
  AND coalesce(sender, (SELECT $2)) = (SELECT $2) LIMIT 1) AS has_suspects,
  (SELECT CAST(1 AS bigint) FROM hookward_promotions WHERE scope = (SELECT $1) LIMIT 1) AS has_promotions,
  coalesce((SELECT min(due_at) FROM hookward_events WHERE scope = (SELECT $1) AND state = 'pending'
  AND due_at > CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint) AND due_at < 200000000000000000) - CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint), (SELECT $3)) AS wait;

PREPARE next_due_on_step_1(text, bigint) AS
  SELECT (SELECT CAST(1 AS bigint) FROM hookward_events WHERE scope = (SELECT $1) AND state = 'suspect'
  LIMIT 1) AS has_suspects,
  NULL AS has_promotions,
  coalesce((SELECT min(due_at) FROM hookward_events WHERE scope = (SELECT $1) AND state = 'pending'
  AND due_at > CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint) AND due_at < 200000000000000000) - CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint), (SELECT $2)) AS wait;

PREPARE next_envelopes(bytea, bigint) AS
  SELECT id AS key FROM hookward_envelopes WHERE id > (SELECT $1) ORDER BY id LIMIT (SELECT $2);

PREPARE note_missed(text, bigint, bigint, bigint, bytea[], bigint[], bigint[], bytea[], bytea[]) AS
  INSERT INTO hookward_missed AS old (source, id, occurred_at, is_open, tries, due_at, seen_at, expires_at, handle, body)
  SELECT (SELECT $1), id, occurred_at, is_open, 0, 0, (SELECT $2),
  CASE WHEN is_open = 1 THEN occurred_at + (SELECT $3) ELSE CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint) + (SELECT $4) END, handle, body
  FROM unnest((SELECT $5),(SELECT $6),(SELECT $7),(SELECT $8),(SELECT $9)) AS input(id, occurred_at, is_open, handle, body) WHERE (SELECT set_config('lock_timeout', '5s', true) || set_config('synchronous_commit', replace(current_setting('synchronous_commit'), 'off', 'on'), true)) IS NOT NULL ORDER BY id
  ON CONFLICT (source, id) DO UPDATE
  SET is_open = excluded.is_open, seen_at = excluded.seen_at, occurred_at = least(old.occurred_at, excluded.occurred_at),
  body = excluded.body
  WHERE old.is_open = 1;

PREPARE note_outage(bigint, text) AS
  UPDATE hookward_scopes SET outage_seen_at = nullif((SELECT $1), 0) * CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint) WHERE scope = (SELECT $2);

PREPARE note_source_result(bytea, text, bytea) AS
  UPDATE hookward_sources SET last_error = CASE WHEN length((SELECT $1)) > 0 THEN substr((SELECT $1), 1, 2048) END
  WHERE source = (SELECT $2) AND holder = (SELECT $3);

PREPARE note_worker(text) AS
  UPDATE hookward_scopes SET worker_seen_at = CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint) WHERE scope = (SELECT $1);

PREPARE now AS
  SELECT CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint) AS now;

PREPARE other_sender(text, bigint, bytea) AS
  SELECT sender FROM (
  SELECT * FROM (SELECT sender FROM hookward_events WHERE scope = (SELECT $1) AND state = 'pending'
  ORDER BY due_at LIMIT 20) AS next
  UNION ALL
  SELECT * FROM (SELECT sender FROM hookward_events WHERE scope = (SELECT $1) AND state = 'done'
  AND due_at > CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint) + (SELECT $2) - 120000000 ORDER BY due_at DESC LIMIT 20) AS latest) AS events
  WHERE sender <> (SELECT $3) LIMIT 1;

PREPARE pause_scope(text, bigint) AS
  INSERT INTO hookward_scopes (scope, paused_at) SELECT (SELECT $1), nullif((SELECT $2), 0) * CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint)
  WHERE (SELECT set_config('lock_timeout', '5s', true) || set_config('synchronous_commit', replace(current_setting('synchronous_commit'), 'off', 'on'), true)) IS NOT NULL ON CONFLICT (scope) DO UPDATE SET paused_at = excluded.paused_at;

PREPARE promote_events(text, bigint) AS
  WITH turn AS (
  INSERT INTO hookward_scopes AS own (scope) VALUES ((SELECT $1))
  ON CONFLICT (scope) DO UPDATE SET promotions = own.promotions + 1
  WHERE own.promotions = (SELECT promotions FROM hookward_scopes WHERE scope = (SELECT $1))
  RETURNING set_config('synchronous_commit', 'off', true)
  ), noted AS MATERIALIZED (
  SELECT ctid AS place, order_group FROM hookward_promotions
  WHERE scope = (SELECT $1) AND EXISTS (SELECT FROM turn) LIMIT (SELECT $2)
  ), next AS MATERIALIZED (
  SELECT groups.order_group, first.key FROM (SELECT DISTINCT order_group FROM noted) AS groups,
  LATERAL (SELECT key FROM hookward_events WHERE order_group = groups.order_group
  AND order_position > 0 AND state = 'pending' ORDER BY order_position LIMIT 1) AS first
  WHERE (SELECT 1 FROM hookward_events WHERE order_group = groups.order_group AND order_position < 0 AND state <> 'done' AND state <> 'erased' AND state <> 'dropped' LIMIT 1) IS NULL
  ), promoted AS (
  UPDATE hookward_events SET order_position = -order_position, due_at = received_at
  WHERE key = ANY(ARRAY(SELECT key FROM hookward_events WHERE key = ANY(ARRAY(SELECT key FROM next))
  AND (order_position > 0 AND state = 'pending') IS TRUE FOR UPDATE SKIP LOCKED))
  RETURNING order_group, received_at
  ), cleared AS (
  DELETE FROM hookward_promotions
  WHERE ctid = ANY(ARRAY(SELECT place FROM noted WHERE order_group <> ALL(ARRAY(
  SELECT order_group FROM next EXCEPT SELECT order_group FROM promoted))))
  RETURNING 1
  )
  SELECT (SELECT min(received_at) FROM promoted) AS earliest,
  CASE WHEN EXISTS (SELECT FROM turn) AND (SELECT count(*) FROM cleared) = (SELECT count(*) FROM noted)
  THEN (SELECT count(*) FROM noted) END AS notes;

PREPARE prune_records(bigint) AS
  DELETE FROM hookward_keys
  WHERE key = ANY(ARRAY(SELECT key FROM hookward_keys WHERE expires_at <= CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint)
  ORDER BY expires_at LIMIT (SELECT $1) FOR UPDATE SKIP LOCKED))
  RETURNING key;

PREPARE quarantine_delete(bytea[]) AS
  DELETE FROM hookward_quarantine WHERE id = ANY(ARRAY(SELECT id FROM unnest((SELECT $1)) AS input(id))) RETURNING id AS key;

PREPARE quarantine_expire(bigint) AS
  DELETE FROM hookward_quarantine
  WHERE id = ANY(ARRAY(SELECT id FROM hookward_quarantine WHERE expires_at <= CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint)
  ORDER BY expires_at LIMIT (SELECT $1) FOR UPDATE SKIP LOCKED))
  RETURNING id;

PREPARE quarantine_ignored_ids(bytea[], text) AS
  SELECT input.event_id FROM unnest((SELECT $1)) AS input(event_id)
  WHERE (SELECT 1 FROM hookward_quarantine AS own WHERE substr(own.event_id, 1, 200) = input.event_id
  AND reason = 'ignored' AND source || '' = (SELECT $2) LIMIT 1) IS NOT NULL;

PREPARE quarantine_insert(bytea[], text[], text[], text[], bytea[], bigint[], bigint[], bigint[], bytea[], bytea[], bytea[], bytea[], bytea[], bigint[], bigint[], bytea[], bytea[], bigint[], bigint[]) AS
  INSERT INTO hookward_quarantine
  (id, source, reason, cause, scope, received_at, expires_at, bytes, sender, tenant,
  event_id, event_type, event_subtype, item_start, item_end, sealed, content)
  SELECT id, source, reason, cause, scope, received_at, CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint) + life, bytes, sender, tenant,
  event_id, event_type, event_subtype, item_start, item_end, sealed, content
  FROM unnest((SELECT $1),(SELECT $2),(SELECT $3),(SELECT $4),(SELECT $5),(SELECT $6),(SELECT $7),(SELECT $8),(SELECT $9),(SELECT $10),(SELECT $11),(SELECT $12),(SELECT $13),(SELECT $14),(SELECT $15),(SELECT $16),(SELECT $17),(SELECT $18),(SELECT $19)) AS input(id, source, reason, cause, scope, received_at, life, bytes, sender, tenant, event_id, event_type, event_subtype, item_start, item_end, sealed, content, spare_bytes, spare_entries)
  WHERE (SELECT set_config('lock_timeout', '5s', true) || set_config('synchronous_commit', replace(current_setting('synchronous_commit'), 'off', 'on'), true)) IS NOT NULL AND spare_bytes >= 0 AND spare_entries >= 0
  AND (SELECT 1 FROM hookward_quarantine_use AS used WHERE used.source = input.source AND used.reason = input.reason
  AND (used.bytes > spare_bytes OR used.entries > spare_entries)) IS NULL
  ORDER BY id ON CONFLICT DO NOTHING RETURNING id AS key;

PREPARE quarantine_newest AS
  SELECT max(received_at) AS newest FROM hookward_quarantine;

PREPARE quarantine_page(bigint, bytea, bigint, bigint) AS
  SELECT id, source, reason, cause, scope, received_at, expires_at, bytes, sender, tenant,
  event_id, event_type, event_subtype FROM hookward_quarantine
  WHERE (received_at, id) > ((SELECT $1), (SELECT $2)) AND received_at <= (SELECT $3) AND expires_at + 0 > CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint)
  ORDER BY received_at, id LIMIT (SELECT $4);

PREPARE quarantine_page_2(bigint, bytea, bigint, text, text, bigint) AS
  SELECT id, source, reason, cause, scope, received_at, expires_at, bytes, sender, tenant,
  event_id, event_type, event_subtype FROM hookward_quarantine
  WHERE (received_at, id) > ((SELECT $1), (SELECT $2)) AND received_at <= (SELECT $3) AND expires_at + 0 > CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint) AND source = (SELECT $4) AND reason = (SELECT $5)
  ORDER BY received_at, id LIMIT (SELECT $6);

PREPARE quarantine_page_3(bigint, bytea, bigint, text, text, bytea, bigint) AS
  SELECT id, source, reason, cause, scope, received_at, expires_at, bytes, sender, tenant,
  event_id, event_type, event_subtype FROM hookward_quarantine
  WHERE (received_at, id) > ((SELECT $1), (SELECT $2)) AND received_at <= (SELECT $3) AND expires_at + 0 > CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint) AND source = (SELECT $4) AND reason = (SELECT $5) AND id = (SELECT $6)
  ORDER BY received_at, id LIMIT (SELECT $7);

PREPARE quarantine_page_back(bigint, bytea, text, text, bytea, bigint) AS
  SELECT id, source, reason, cause, scope, received_at, expires_at, bytes, sender, tenant,
  event_id, event_type, event_subtype FROM hookward_quarantine
  WHERE (received_at, id) < ((SELECT $1), (SELECT $2)) AND expires_at + 0 > CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint) AND source = (SELECT $3) AND reason = (SELECT $4) AND event_id = (SELECT $5)
  ORDER BY received_at DESC, id DESC LIMIT (SELECT $6);

PREPARE quarantine_read(bytea[]) AS
  SELECT id, reason, scope, sender, tenant, event_id, event_type, event_subtype, item_start, item_end, sealed, content
  FROM hookward_quarantine WHERE id = ANY(ARRAY(SELECT id FROM unnest((SELECT $1)) AS input(id)));

PREPARE quarantine_sums AS
  SELECT source, reason, entries FROM hookward_quarantine_use WHERE entries > 0 ORDER BY source, reason;

PREPARE quarantine_used(text, text) AS
  SELECT bytes, entries FROM hookward_quarantine_use WHERE source = (SELECT $1) AND reason = (SELECT $2);

PREPARE read_event(bytea) AS
  SELECT key, attempts, received_at, event_id, event_type, tenant, sender, event_subtype, run, order_key,
  CASE WHEN order_version IS NOT NULL THEN
  (SELECT CAST(1 AS bigint) FROM hookward_events AS later WHERE later.order_group = hookward_events.order_group
  AND later.order_version > hookward_events.order_version AND order_version IS NOT NULL AND (state = 'done' OR state = 'erased' OR state = 'dropped') LIMIT 1)
  END AS is_superseded,
  (SELECT opening FROM hookward_envelopes WHERE hookward_envelopes.id = envelope) AS opening,
  (SELECT closing FROM hookward_envelopes WHERE hookward_envelopes.id = envelope) AS closing, (SELECT content FROM hookward_bodies WHERE hookward_bodies.key = hookward_events.key) AS content FROM hookward_events WHERE key = (SELECT $1);

PREPARE read_event_on_step_1(bytea) AS
  SELECT key, attempts, received_at, event_id, event_type, tenant, NULL AS sender, NULL AS event_subtype, NULL AS run, NULL AS order_key,
  NULL AS is_superseded,
  (SELECT opening FROM hookward_envelopes WHERE hookward_envelopes.id = envelope) AS opening,
  (SELECT closing FROM hookward_envelopes WHERE hookward_envelopes.id = envelope) AS closing, (SELECT content FROM hookward_bodies WHERE hookward_bodies.key = hookward_events.key) AS content FROM hookward_events WHERE key = (SELECT $1);

PREPARE read_history(bytea) AS
  SELECT at, outcome, duration, error, status, location, reply, operator FROM hookward_history
  WHERE key = (SELECT $1) ORDER BY at, ctid;

PREPARE read_scopes(bigint) AS
  SELECT scope, paused_at, CASE WHEN outage_seen_at > CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint) - (SELECT $1) THEN CAST(1 AS bigint) END AS has_outage,
  CASE WHEN worker_seen_at > CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint) - (SELECT $1) THEN CAST(1 AS bigint) END AS has_worker
  FROM hookward_scopes;

PREPARE read_summaries(bytea[], text, text, bytea, bigint, bytea, bytea, bytea, bigint, bigint, bigint, bytea, bigint, bytea, bytea, bytea, bytea) AS
  SELECT key, scope, CASE WHEN state = 'suspect' OR (state = 'running' AND due_at <= CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint)) THEN 'pending'
  WHEN state = 'erased' THEN 'done' ELSE state END AS shown, attempts, last_error, received_at, due_at, event_id, event_type,
  tenant, sender, event_subtype, run, order_key, CASE WHEN  state = 'dead' AND order_position < 0 THEN CAST(1 AS bigint) END AS holds_key
  FROM hookward_events
  WHERE key = ANY(ARRAY(SELECT key FROM unnest((SELECT $1)) AS input(key))) AND (state <> 'dropped' AND  state = 'dead' AND order_position < 0 AND scope = (SELECT $2) AND CASE WHEN state = 'suspect' OR (state = 'running' AND due_at <= CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint)) THEN 'pending'
  WHEN state = 'erased' THEN 'done' ELSE state END = (SELECT $3) AND event_id = (SELECT $4) AND (substr(event_type, 1, CAST((SELECT $5) AS integer)) = (SELECT $6)
  OR substr(CAST(event_type || CAST('.' AS bytea) || event_subtype AS bytea),
  1, CAST((SELECT $5) AS integer)) = (SELECT $6)) AND tenant = (SELECT $7) AND order_key = (SELECT $8) AND received_at >= (SELECT $9) AND received_at < (SELECT $10) AND substr(last_error, 1, CAST((SELECT $11) AS integer)) = (SELECT $12) AND (SELECT 1 FROM hookward_history AS own WHERE own.key = hookward_events.key
  AND own.at >= (SELECT $13) AND own.outcome = CAST('retried' AS bytea) AND own.id <> (SELECT $14) LIMIT 1) IS NULL AND (SELECT outcome FROM hookward_history WHERE hookward_history.key = hookward_events.key
  ORDER BY at DESC, hookward_history.ctid DESC LIMIT 1) = (SELECT $15) AND (SELECT pg_catalog.position(substr(content, CASE WHEN envelope IS NULL
  THEN pg_catalog.position(content, CAST((SELECT $16) AS bytea)) + 2 ELSE 1 END), (SELECT $17))
  FROM hookward_bodies WHERE hookward_bodies.key = hookward_events.key) > 0 ) IS TRUE;

PREPARE read_summaries_on_step_1(bytea[], text, text, bytea, bigint, bytea, bytea, bytea, bigint, bigint, bigint, bytea, bigint, bytea, bytea, bytea, bytea) AS
  SELECT key, scope, CASE WHEN state = 'suspect' OR (state = 'running' AND due_at <= CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint)) THEN 'pending'
  WHEN state = 'erased' THEN 'done' ELSE state END AS shown, attempts, last_error, received_at, due_at, event_id, event_type,
  tenant, NULL AS sender, NULL AS event_subtype, NULL AS run, NULL AS order_key, CASE WHEN  false THEN CAST(1 AS bigint) END AS holds_key
  FROM hookward_events
  WHERE key = ANY(ARRAY(SELECT key FROM unnest((SELECT $1)) AS input(key))) AND (state <> 'dropped' AND  false AND scope = (SELECT $2) AND CASE WHEN state = 'suspect' OR (state = 'running' AND due_at <= CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint)) THEN 'pending'
  WHEN state = 'erased' THEN 'done' ELSE state END = (SELECT $3) AND event_id = (SELECT $4) AND (substr(event_type, 1, CAST((SELECT $5) AS integer)) = (SELECT $6) ) AND tenant = (SELECT $7) AND order_key = (SELECT $8) AND received_at >= (SELECT $9) AND received_at < (SELECT $10) AND substr(last_error, 1, CAST((SELECT $11) AS integer)) = (SELECT $12) AND (SELECT 1 FROM hookward_history AS own WHERE own.key = hookward_events.key
  AND own.at >= (SELECT $13) AND own.outcome = CAST('retried' AS bytea) AND own.id <> (SELECT $14) LIMIT 1) IS NULL AND (SELECT outcome FROM hookward_history WHERE hookward_history.key = hookward_events.key
  ORDER BY at DESC, hookward_history.ctid DESC LIMIT 1) = (SELECT $15) AND (SELECT pg_catalog.position(substr(content, CASE WHEN envelope IS NULL
  THEN pg_catalog.position(content, CAST((SELECT $16) AS bytea)) + 2 ELSE 1 END), (SELECT $17))
  FROM hookward_bodies WHERE hookward_bodies.key = hookward_events.key) > 0 ) IS TRUE;

PREPARE record_history(bytea[], bytea[], bytea[], bigint[], bytea[], bigint[], bytea[], bytea[], bytea[]) AS
  INSERT INTO hookward_history (key, id, at, outcome, duration, error, status, location, reply, operator)
  SELECT key, id, CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint), outcome, nullif(duration, -1), error, nullif(status, -1), location, reply, operator
  FROM unnest((SELECT $1),(SELECT $2),(SELECT $3),(SELECT $4),(SELECT $5),(SELECT $6),(SELECT $7),(SELECT $8),(SELECT $9)) AS input(key, id, outcome, duration, error, status, location, reply, operator)
  WHERE (SELECT 1 FROM hookward_events AS own WHERE own.key = input.key AND state NOT IN ('erased', 'dropped')) IS NOT NULL
  ON CONFLICT DO NOTHING;

PREPARE recover_events(bigint, bytea, bigint, text, bigint) AS
  UPDATE hookward_events
  SET state = CASE WHEN attempts >= (SELECT $1) AND (running_together = 1 OR attempts >= (SELECT $1) + 2) THEN 'dead'
  WHEN attempts > 1 OR attempts + 1 >= (SELECT $1) THEN 'suspect'
  ELSE 'pending' END,
  token = NULL, last_error = (SELECT $2)
  , order_position = CASE WHEN (SELECT $3) = 1 AND attempts >= (SELECT $1) AND (running_together = 1 OR attempts >= (SELECT $1) + 2) THEN abs(order_position) ELSE order_position END
  FROM (SELECT token AS holder, count(*) AS running_together, max(due_at) AS last_end
  FROM hookward_events WHERE scope = (SELECT $4) AND state = 'running' GROUP BY token) AS workers
  WHERE token = holder AND (last_end <= CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint) OR due_at <= CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint) - (SELECT $5))
  AND key = ANY(ARRAY(SELECT key FROM hookward_events
  WHERE scope = (SELECT $4) AND state = 'running' AND due_at <= CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint) FOR UPDATE SKIP LOCKED))
  RETURNING key, state, event_id, event_type;

PREPARE recover_events_on_step_1(bigint, bytea, text, bigint) AS
  UPDATE hookward_events
  SET state = CASE WHEN attempts >= (SELECT $1) AND (running_together = 1 OR attempts >= (SELECT $1) + 2) THEN 'dead'
  WHEN attempts > 1 OR attempts + 1 >= (SELECT $1) THEN 'suspect'
  ELSE 'pending' END,
  token = NULL, last_error = (SELECT $2)
  FROM (SELECT token AS holder, count(*) AS running_together, max(due_at) AS last_end
  FROM hookward_events WHERE scope = (SELECT $3) AND state = 'running' GROUP BY token) AS workers
  WHERE token = holder AND (last_end <= CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint) OR due_at <= CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint) - (SELECT $4))
  AND key = ANY(ARRAY(SELECT key FROM hookward_events
  WHERE scope = (SELECT $3) AND state = 'running' AND due_at <= CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint) FOR UPDATE SKIP LOCKED))
  RETURNING key, state, event_id, event_type;

PREPARE register_scope(text) AS
  INSERT INTO hookward_scopes (scope) SELECT (SELECT $1)
  WHERE NOT EXISTS (SELECT 1 FROM hookward_scopes WHERE scope = (SELECT $1)) ON CONFLICT DO NOTHING;

PREPARE register_source(text) AS
  INSERT INTO hookward_sources (source, first_run_at) SELECT (SELECT $1), CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint)
  WHERE (SELECT set_config('lock_timeout', '5s', true) || set_config('synchronous_commit', replace(current_setting('synchronous_commit'), 'off', 'on'), true)) IS NOT NULL AND NOT EXISTS (SELECT 1 FROM hookward_sources WHERE source = (SELECT $1))
  ON CONFLICT DO NOTHING;

PREPARE release_held_keys(text) AS
  UPDATE hookward_events SET state = 'dead', order_position = -order_position
  WHERE key = ANY(ARRAY(SELECT key FROM hookward_events WHERE scope = (SELECT $1) AND  state = 'dead' AND order_position < 0 FOR UPDATE SKIP LOCKED));

PREPARE release_held_keys_on_step_1(text) AS
  UPDATE hookward_events SET state = 'dead', order_position = -order_position
  WHERE key = ANY(ARRAY(SELECT key FROM hookward_events WHERE scope = (SELECT $1) AND  false FOR UPDATE SKIP LOCKED));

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

PREPARE reschedule_events(bigint, bytea[], bigint[], bigint[], bigint[], bigint[], bytea[], bigint[], bytea) AS
  UPDATE hookward_events
  SET state = CASE WHEN delay = -1 THEN 'dead' ELSE 'pending' END, token = NULL,
  due_at = CASE delay WHEN -1 THEN CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint) WHEN -2 THEN received_at ELSE CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint) + delay END,
  attempts = attempts - refund, last_error = coalesce(error, last_error)
  , unavailable_at = coalesce(nullif(mark, 0), unavailable_at),
  order_position = CASE WHEN delay = -1 AND (SELECT $1) = 1 THEN abs(order_position) ELSE order_position END
  FROM unnest((SELECT $2),(SELECT $3),(SELECT $4),(SELECT $5),(SELECT $6),(SELECT $7),(SELECT $8)) AS input(failed, failed_run, attempt, delay, refund, error, mark)
  WHERE key = failed AND token = (SELECT $9) AND attempts = attempt  AND run = failed_run
  AND key = ANY(ARRAY(SELECT key FROM hookward_events WHERE key = ANY(ARRAY(SELECT failed FROM unnest((SELECT $2)) AS input(failed))) FOR UPDATE SKIP LOCKED))
  RETURNING key, state, event_id, event_type;

PREPARE reschedule_events_on_step_1(bytea[], bigint[], bigint[], bigint[], bigint[], bytea[], bigint[], bytea) AS
  UPDATE hookward_events
  SET state = CASE WHEN delay = -1 THEN 'dead' ELSE 'pending' END, token = NULL,
  due_at = CASE delay WHEN -1 THEN CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint) WHEN -2 THEN received_at ELSE CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint) + delay END,
  attempts = attempts - refund, last_error = coalesce(error, last_error)
  FROM unnest((SELECT $1),(SELECT $2),(SELECT $3),(SELECT $4),(SELECT $5),(SELECT $6),(SELECT $7)) AS input(failed, failed_run, attempt, delay, refund, error, mark)
  WHERE key = failed AND token = (SELECT $8) AND attempts = attempt
  AND key = ANY(ARRAY(SELECT key FROM hookward_events WHERE key = ANY(ARRAY(SELECT failed FROM unnest((SELECT $1)) AS input(failed))) FOR UPDATE SKIP LOCKED))
  RETURNING key, state, event_id, event_type;

PREPARE reserve_starts(bigint, bigint, text, text, bigint, bytea, bigint) AS
  UPDATE hookward_scopes SET (granted, next_start_at) = (
  SELECT permits, first + permits * (SELECT $1) FROM (
  SELECT first, CASE WHEN first > CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint) THEN 0 ELSE least(due, (CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint) - first) / (SELECT $1) + 1) END AS permits
  FROM (SELECT least(greatest(next_start_at, CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint) - (SELECT $2)), CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint) + (SELECT $1) + 1000000) AS first,
  (SELECT count(*) FROM (SELECT 1 FROM hookward_events WHERE scope = (SELECT $3) AND state = (SELECT $4) AND due_at BETWEEN (SELECT $5) AND CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint)
  AND coalesce(sender, (SELECT $6)) = (SELECT $6) LIMIT (SELECT $7)) AS events) AS due) AS facts
  ) AS reservation)
  WHERE scope = (SELECT $3) AND paused_at IS NULL AND EXISTS (SELECT 1 FROM hookward_events WHERE scope = (SELECT $3) AND state = (SELECT $4) AND due_at BETWEEN (SELECT $5) AND CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint)
  AND coalesce(sender, (SELECT $6)) = (SELECT $6))
  RETURNING granted, next_start_at - CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint) AS wait;

PREPARE reserve_starts_on_step_1(bigint, bigint, text, text, bigint, bigint) AS
  UPDATE hookward_scopes SET (granted, next_start_at) = (
  SELECT permits, first + permits * (SELECT $1) FROM (
  SELECT first, CASE WHEN first > CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint) THEN 0 ELSE least(due, (CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint) - first) / (SELECT $1) + 1) END AS permits
  FROM (SELECT least(greatest(next_start_at, CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint) - (SELECT $2)), CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint) + (SELECT $1) + 1000000) AS first,
  (SELECT count(*) FROM (SELECT 1 FROM hookward_events WHERE scope = (SELECT $3) AND state = (SELECT $4) AND due_at BETWEEN (SELECT $5) AND CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint)
  LIMIT (SELECT $6)) AS events) AS due) AS facts
  ) AS reservation)
  WHERE scope = (SELECT $3) AND paused_at IS NULL AND EXISTS (SELECT 1 FROM hookward_events WHERE scope = (SELECT $3) AND state = (SELECT $4) AND due_at BETWEEN (SELECT $5) AND CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint)
  )
  RETURNING granted, next_start_at - CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint) AS wait;

PREPARE retry_events(bytea[], bigint[], bytea, bytea, bytea) AS
  WITH retried AS (
  UPDATE hookward_events SET state = 'pending', due_at = CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint) - place, attempts = 0, token = NULL
  FROM unnest((SELECT $1),(SELECT $2)) AS input(chosen, place) WHERE key = chosen AND (true AND state NOT IN ('erased', 'dropped') AND (state <> 'running' OR due_at <= CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint))
  AND (state <> 'pending' OR due_at < 200000000000000000) AND state NOT IN ('done', 'erased', 'dropped') ) IS TRUE
  RETURNING key
  ) , recorded AS (
  INSERT INTO hookward_history (key, id, at, outcome, operator)
  SELECT key, (SELECT $3), CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint), (SELECT $4), CASE WHEN length((SELECT $5)) > 0 THEN (SELECT $5) END FROM retried
  ON CONFLICT DO NOTHING
  )
  SELECT key FROM retried;

PREPARE retry_events_2(bytea[], bigint[], bytea, bytea, bytea) AS
  WITH retried AS (
  UPDATE hookward_events SET state = 'pending', due_at = CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint) - place, attempts = 0, token = NULL
  FROM unnest((SELECT $1),(SELECT $2)) AS input(chosen, place) WHERE key = chosen AND (true AND key = ANY(ARRAY(SELECT key FROM hookward_events WHERE key = ANY(ARRAY(SELECT chosen FROM unnest((SELECT $1)) AS input(chosen)))
  AND state = 'dead' FOR UPDATE SKIP LOCKED)) ) IS TRUE
  RETURNING key
  ) , recorded AS (
  INSERT INTO hookward_history (key, id, at, outcome, operator)
  SELECT key, (SELECT $3), CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint), (SELECT $4), CASE WHEN length((SELECT $5)) > 0 THEN (SELECT $5) END FROM retried
  ON CONFLICT DO NOTHING
  )
  SELECT key FROM retried;

PREPARE retry_events_on_step_1(bytea[], bigint[]) AS
  WITH retried AS (
  UPDATE hookward_events SET state = 'pending', due_at = CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint) - place, attempts = 0, token = NULL
  FROM unnest((SELECT $1),(SELECT $2)) AS input(chosen, place) WHERE key = chosen AND (true AND state NOT IN ('erased', 'dropped') AND (state <> 'running' OR due_at <= CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint))
  AND (state <> 'pending' OR due_at < 200000000000000000) AND state NOT IN ('done', 'erased', 'dropped') ) IS TRUE
  RETURNING key
  )
  SELECT key FROM retried;

PREPARE retry_events_on_step_1_2(bytea[], bigint[]) AS
  WITH retried AS (
  UPDATE hookward_events SET state = 'pending', due_at = CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint) - place, attempts = 0, token = NULL
  FROM unnest((SELECT $1),(SELECT $2)) AS input(chosen, place) WHERE key = chosen AND (true AND key = ANY(ARRAY(SELECT key FROM hookward_events WHERE key = ANY(ARRAY(SELECT chosen FROM unnest((SELECT $1)) AS input(chosen)))
  AND state = 'dead' FOR UPDATE SKIP LOCKED)) ) IS TRUE
  RETURNING key
  )
  SELECT key FROM retried;

PREPARE sample_backlog(text) AS
  SELECT received_at, key,
  (SELECT CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint) - min(due_at) FROM hookward_events WHERE scope = (SELECT $1) AND state = 'pending') AS oldest_due
  FROM (SELECT * FROM (SELECT received_at, key FROM hookward_events
  WHERE scope = (SELECT $1) AND state = 'pending' AND received_at <> -1 AND (state = 'pending' OR state = 'dead')
  ORDER BY received_at, key LIMIT 1) AS waiting
  UNION ALL
  SELECT received_at, key FROM hookward_events WHERE scope = (SELECT $1) AND state IN ('running', 'suspect')
  ) AS unfinished ORDER BY received_at LIMIT 1;

PREPARE sample_failures(text, text, bigint) AS
  SELECT event_type, error, count(*) AS count, count(holds_key) AS held, max(received_at) AS newest
  FROM (SELECT substr(event_type, 1, 200) AS event_type, substr(last_error, 1, 200) AS error, received_at,
  CASE WHEN  state = 'dead' AND order_position < 0 THEN 1 END AS holds_key
  FROM hookward_events WHERE scope = (SELECT $1) AND state = (SELECT $2) AND due_at < 200000000000000000
  ORDER BY due_at DESC LIMIT (SELECT $3)) AS latest
  GROUP BY event_type, error;

PREPARE sample_failures_on_step_1(text, text, bigint) AS
  SELECT event_type, error, count(*) AS count, count(holds_key) AS held, max(received_at) AS newest
  FROM (SELECT substr(event_type, 1, 200) AS event_type, substr(last_error, 1, 200) AS error, received_at,
  CASE WHEN  false THEN 1 END AS holds_key
  FROM hookward_events WHERE scope = (SELECT $1) AND state = (SELECT $2) AND due_at < 200000000000000000
  ORDER BY due_at DESC LIMIT (SELECT $3)) AS latest
  GROUP BY event_type, error;

PREPARE scopes_to_expire AS
  WITH RECURSIVE found (scope) AS (
  SELECT min(scope) FROM hookward_events
  UNION ALL
  SELECT (SELECT min(scope) FROM hookward_events WHERE scope > found.scope) FROM found
  WHERE scope IS NOT NULL) SELECT scope FROM found
  WHERE (SELECT 1 FROM hookward_events WHERE scope = found.scope AND state IN ('done', 'erased', 'dropped') AND due_at <= CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint) LIMIT 1)
  IS NOT NULL;

PREPARE scopes_with_events AS
  WITH RECURSIVE found (scope) AS (
  SELECT min(scope) FROM hookward_events
  UNION ALL
  SELECT (SELECT min(scope) FROM hookward_events WHERE scope > found.scope) FROM found
  WHERE scope IS NOT NULL) SELECT scope FROM found WHERE scope IS NOT NULL;

PREPARE search_by_keys(bytea[]) AS
  SELECT received_at, key FROM hookward_events WHERE key = ANY(ARRAY(SELECT key FROM unnest((SELECT $1)) AS input(key)));

PREPARE search_by_scan AS
  SELECT received_at, key FROM hookward_events WHERE state <> 'dropped';

PREPARE search_index(bytea, bigint, bytea, bigint) AS
  SELECT received_at, key FROM hookward_search WHERE event_id = (SELECT $1) AND (received_at, key) < ((SELECT $2), (SELECT $3)) ORDER BY received_at DESC, key DESC LIMIT (SELECT $4);

PREPARE search_index_2(bytea, bigint, bytea, bigint) AS
  SELECT received_at, key FROM hookward_search WHERE event_type = (SELECT $1) AND (received_at, key) > ((SELECT $2), (SELECT $3)) ORDER BY received_at, key LIMIT (SELECT $4);

PREPARE search_index_3(bytea, bigint, bytea, bigint) AS
  SELECT received_at, key FROM hookward_search WHERE tenant = (SELECT $1) AND (received_at, key) > ((SELECT $2), (SELECT $3)) ORDER BY received_at, key LIMIT (SELECT $4);

PREPARE search_index_4(bytea, bigint, bytea, bigint) AS
  SELECT received_at, key FROM hookward_search WHERE order_key = (SELECT $1) AND (received_at, key) > ((SELECT $2), (SELECT $3)) ORDER BY received_at, key LIMIT (SELECT $4);

PREPARE search_index_5(text, bigint, bytea, bigint) AS
  SELECT received_at, key FROM hookward_events WHERE scope = (SELECT $1) AND state = 'pending' AND received_at <> -1 AND (state = 'pending' OR state = 'dead') AND (received_at, key) > ((SELECT $2), (SELECT $3)) ORDER BY received_at, key LIMIT (SELECT $4);

PREPARE search_index_6(text, bigint, bytea, bigint) AS
  SELECT received_at, key FROM hookward_events WHERE scope = (SELECT $1) AND state IN ('running', 'suspect') AND (received_at, key) > ((SELECT $2), (SELECT $3)) ORDER BY received_at, key LIMIT (SELECT $4);

PREPARE search_index_7(text, bigint, bytea, bigint) AS
  SELECT received_at, key FROM hookward_events WHERE scope = (SELECT $1) AND state = 'dead' AND received_at <> -1 AND (state = 'pending' OR state = 'dead') AND (received_at, key) > ((SELECT $2), (SELECT $3)) ORDER BY received_at, key LIMIT (SELECT $4);

PREPARE search_index_8(text, bigint, bytea, bigint) AS
  SELECT received_at, key FROM hookward_search WHERE scope = (SELECT $1) AND (received_at, key) > ((SELECT $2), (SELECT $3)) ORDER BY received_at, key LIMIT (SELECT $4);

PREPARE search_index_9(text, bytea, bigint, bytea, bigint) AS
  SELECT received_at, key FROM hookward_events WHERE scope = (SELECT $1) AND state = 'pending' AND substr(last_error, 1, 200) = (SELECT $2) AND last_error IS NOT NULL AND received_at <> -1 AND (state = 'pending' OR state = 'dead') AND (received_at, key) > ((SELECT $3), (SELECT $4)) ORDER BY received_at, key LIMIT (SELECT $5);

PREPARE search_index_10(text, bytea, bigint, bytea, bigint) AS
  SELECT received_at, key FROM hookward_events WHERE scope = (SELECT $1) AND state = 'dead' AND substr(last_error, 1, 200) = (SELECT $2) AND last_error IS NOT NULL AND received_at <> -1 AND (state = 'pending' OR state = 'dead') AND (received_at, key) > ((SELECT $3), (SELECT $4)) ORDER BY received_at, key LIMIT (SELECT $5);

PREPARE source_place(text) AS
  SELECT CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint) AS now, coalesce(max(first_run_at), CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint)) AS first_run_at, max(scanned_until) AS scanned_until,
  coalesce(max(started_at), 0) AS started_at
  FROM hookward_sources WHERE source = (SELECT $1);

PREPARE steps_done AS
  SELECT coalesce(max(step), 1) AS done, count(resume_after) AS copying FROM hookward_migrations;

PREPARE still_leased(bytea[], bytea) AS
  SELECT key FROM hookward_events WHERE key = ANY(ARRAY(SELECT key FROM unnest((SELECT $1)) AS input(key))) AND token = (SELECT $2);

PREPARE stored_bodies(bytea[]) AS
  SELECT key, envelope, (SELECT content FROM hookward_bodies WHERE hookward_bodies.key = hookward_events.key) AS content FROM hookward_events
  WHERE key = ANY(ARRAY(SELECT key FROM unnest((SELECT $1)) AS input(key)));

PREPARE take_source(bytea, bigint, text) AS
  UPDATE hookward_sources SET holder = (SELECT $1), held_until = CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint) + (SELECT $2), started_at = CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint)
  WHERE source = (SELECT $3) AND (holder = (SELECT $1) OR held_until <= CAST(date_part('epoch', statement_timestamp()) * 1000000 AS bigint)) RETURNING source;

PREPARE try_writing AS
  UPDATE hookward_events SET state = state WHERE false;

PREPARE types_with_prefix(bytea, bigint) AS
  WITH RECURSIVE found (name) AS (
  SELECT (SELECT event_type FROM hookward_search WHERE event_type >= (SELECT $1) ORDER BY event_type LIMIT 1)
  UNION ALL
  SELECT (SELECT event_type FROM hookward_search WHERE event_type > name ORDER BY event_type LIMIT 1)
  FROM found WHERE substr(name, 1, length((SELECT $1))) = (SELECT $1))
  SELECT name FROM found WHERE substr(name, 1, length((SELECT $1))) = (SELECT $1) LIMIT (SELECT $2);

PREPARE version AS
  SELECT version FROM hookward_version;

PREPARE write_expired_record(bytea) AS
  INSERT INTO hookward_keys (key, owner, expires_at) SELECT (SELECT $1), NULL, 0 WHERE (SELECT set_config('lock_timeout', '5s', true) || set_config('synchronous_commit', replace(current_setting('synchronous_commit'), 'off', 'on'), true)) IS NOT NULL
  ON CONFLICT DO NOTHING;
