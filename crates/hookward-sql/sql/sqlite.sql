-- Every statement that hookward runs here. A test writes this file from the source.

-- active_scopes
SELECT input.scope FROM (SELECT column1 AS scope FROM (VALUES (?))) AS input
  WHERE (SELECT min(due_at) FROM hookward_events WHERE scope = input.scope AND state = 'pending') - CAST(unixepoch('subsec') * 1000000 AS INTEGER) <= ?
  OR (SELECT min(due_at) FROM hookward_events WHERE scope = input.scope AND state = 'running') IS NOT NULL
  OR (SELECT min(due_at) FROM hookward_events WHERE scope = input.scope AND state = 'suspect') IS NOT NULL
  OR ? = 1 AND (SELECT min(due_at) FROM hookward_events WHERE scope = input.scope AND state = 'dead') IS NOT NULL
  OR (SELECT 1 FROM hookward_promotions WHERE scope = input.scope LIMIT 1) IS NOT NULL;

-- active_scopes_on_step_1
SELECT input.scope FROM (SELECT column1 AS scope FROM (VALUES (?))) AS input
  WHERE (SELECT min(due_at) FROM hookward_events WHERE scope = input.scope AND state = 'pending') - CAST(unixepoch('subsec') * 1000000 AS INTEGER) <= ?
  OR (SELECT min(due_at) FROM hookward_events WHERE scope = input.scope AND state = 'running') IS NOT NULL
  OR (SELECT min(due_at) FROM hookward_events WHERE scope = input.scope AND state = 'suspect') IS NOT NULL
  OR ? = 1 AND (SELECT min(due_at) FROM hookward_events WHERE scope = input.scope AND state = 'dead') IS NOT NULL;

-- advance_source
UPDATE hookward_sources SET scanned_until = ? WHERE source = ? AND holder = ? RETURNING source;

-- asked_for_missed
UPDATE hookward_missed SET tries = tries + 1, due_at = CAST(unixepoch('subsec') * 1000000 AS INTEGER) + ? WHERE source = ? AND id = ?;

-- backfill_search
INSERT OR IGNORE INTO hookward_search SELECT scope, received_at, key, substr(event_id, 1, 200), substr(event_type, 1, 200),
  substr(tenant, 1, 200), substr(order_key, 1, 200)
  FROM (SELECT * FROM hookward_events WHERE id > (SELECT resume_after FROM hookward_migrations WHERE step = 2)
  ORDER BY id LIMIT ?)
  WHERE state <> 'dropped';
  UPDATE hookward_migrations
  SET resume_after = (SELECT id FROM hookward_events WHERE id > resume_after ORDER BY id LIMIT 1 OFFSET ? - 1)
  WHERE step = 2 RETURNING resume_after AS has_more;

-- body_length
SELECT CAST(coalesce((SELECT length(content) FROM hookward_bodies WHERE hookward_bodies.id = hookward_events.id), 0) AS bigint) AS length
  FROM hookward_events WHERE key = ?;

-- claim_events
UPDATE hookward_events
  SET state = 'running', token = ?, attempts = attempts + 1, due_at = CAST(unixepoch('subsec') * 1000000 AS INTEGER) + ?
  WHERE key IN (SELECT key FROM hookward_events WHERE scope = ? AND state = ? AND due_at BETWEEN ? AND CAST(unixepoch('subsec') * 1000000 AS INTEGER)
  AND coalesce(sender, ?) = ?
  AND (SELECT paused_at FROM hookward_scopes WHERE scope = ?) IS NULL
  ORDER BY due_at LIMIT ? )
  RETURNING key, attempts, received_at, event_id, event_type, tenant, sender, event_subtype, run, order_key,
  CASE WHEN order_version IS NOT NULL THEN
  (SELECT CAST(1 AS bigint) FROM hookward_events AS later WHERE later.order_group = hookward_events.order_group
  AND later.order_version > hookward_events.order_version AND order_version IS NOT NULL AND (state = 'done' OR state = 'erased' OR state = 'dropped') LIMIT 1)
  END AS is_superseded,
  (SELECT opening FROM hookward_envelopes WHERE hookward_envelopes.id = envelope) AS opening,
  (SELECT closing FROM hookward_envelopes WHERE hookward_envelopes.id = envelope) AS closing, unavailable_at, order_position, due_at - ? AS claimed_at,
  CASE WHEN last_error IS NOT NULL THEN CAST(1 AS bigint) END AS has_failed,
  (SELECT CASE WHEN length(content) <= 262144 THEN content END FROM hookward_bodies WHERE hookward_bodies.id = hookward_events.id) AS content;

-- claim_events_2
UPDATE hookward_events
  SET state = 'running', token = ?, attempts = attempts + 1, due_at = CAST(unixepoch('subsec') * 1000000 AS INTEGER) + ?
  WHERE key IN (SELECT key FROM hookward_events WHERE scope = ? AND state = ? AND due_at BETWEEN ? AND CAST(unixepoch('subsec') * 1000000 AS INTEGER)
  AND coalesce(sender, ?) = ?
  AND (SELECT paused_at FROM hookward_scopes WHERE scope = ?) IS NULL
  AND unavailable_at IS NULL ORDER BY due_at LIMIT ? )
  RETURNING key, attempts, received_at, event_id, event_type, tenant, sender, event_subtype, run, order_key,
  CASE WHEN order_version IS NOT NULL THEN
  (SELECT CAST(1 AS bigint) FROM hookward_events AS later WHERE later.order_group = hookward_events.order_group
  AND later.order_version > hookward_events.order_version AND order_version IS NOT NULL AND (state = 'done' OR state = 'erased' OR state = 'dropped') LIMIT 1)
  END AS is_superseded,
  (SELECT opening FROM hookward_envelopes WHERE hookward_envelopes.id = envelope) AS opening,
  (SELECT closing FROM hookward_envelopes WHERE hookward_envelopes.id = envelope) AS closing, unavailable_at, order_position, due_at - ? AS claimed_at,
  CASE WHEN last_error IS NOT NULL THEN CAST(1 AS bigint) END AS has_failed,
  (SELECT CASE WHEN length(content) <= 262144 THEN content END FROM hookward_bodies WHERE hookward_bodies.id = hookward_events.id) AS content;

-- claim_events_3
UPDATE hookward_events
  SET state = 'running', token = ?, attempts = attempts + 1, due_at = CAST(unixepoch('subsec') * 1000000 AS INTEGER) + ?
  WHERE key IN (SELECT key FROM hookward_events WHERE scope = ? AND state = ? AND due_at BETWEEN ? AND CAST(unixepoch('subsec') * 1000000 AS INTEGER)
  AND coalesce(sender, ?) = ?
  AND (SELECT paused_at FROM hookward_scopes WHERE scope = ?) IS NULL
  ORDER BY abs(unavailable_at) LIMIT ? )
  RETURNING key, attempts, received_at, event_id, event_type, tenant, sender, event_subtype, run, order_key,
  CASE WHEN order_version IS NOT NULL THEN
  (SELECT CAST(1 AS bigint) FROM hookward_events AS later WHERE later.order_group = hookward_events.order_group
  AND later.order_version > hookward_events.order_version AND order_version IS NOT NULL AND (state = 'done' OR state = 'erased' OR state = 'dropped') LIMIT 1)
  END AS is_superseded,
  (SELECT opening FROM hookward_envelopes WHERE hookward_envelopes.id = envelope) AS opening,
  (SELECT closing FROM hookward_envelopes WHERE hookward_envelopes.id = envelope) AS closing, unavailable_at, order_position, due_at - ? AS claimed_at,
  CASE WHEN last_error IS NOT NULL THEN CAST(1 AS bigint) END AS has_failed,
  (SELECT CASE WHEN length(content) <= 262144 THEN content END FROM hookward_bodies WHERE hookward_bodies.id = hookward_events.id) AS content;

-- claim_events_on_step_1
UPDATE hookward_events
  SET state = 'running', token = ?, attempts = attempts + 1, due_at = CAST(unixepoch('subsec') * 1000000 AS INTEGER) + ?
  WHERE key IN (SELECT key FROM hookward_events WHERE scope = ? AND state = ? AND due_at BETWEEN ? AND CAST(unixepoch('subsec') * 1000000 AS INTEGER)
  ORDER BY due_at LIMIT ? )
  RETURNING key, attempts, received_at, event_id, event_type, tenant, NULL AS sender, NULL AS event_subtype, NULL AS run, NULL AS order_key,
  NULL AS is_superseded,
  (SELECT opening FROM hookward_envelopes WHERE hookward_envelopes.id = envelope) AS opening,
  (SELECT closing FROM hookward_envelopes WHERE hookward_envelopes.id = envelope) AS closing, NULL AS unavailable_at, NULL AS order_position, due_at - ? AS claimed_at,
  CASE WHEN last_error IS NOT NULL THEN CAST(1 AS bigint) END AS has_failed,
  (SELECT CASE WHEN length(content) <= 262144 THEN content END FROM hookward_bodies WHERE hookward_bodies.id = hookward_events.id) AS content;

-- claim_events_on_step_1_2
UPDATE hookward_events
  SET state = 'running', token = ?, attempts = attempts + 1, due_at = CAST(unixepoch('subsec') * 1000000 AS INTEGER) + ?
  WHERE key IN (SELECT key FROM hookward_events WHERE scope = ? AND state = ? AND due_at BETWEEN ? AND CAST(unixepoch('subsec') * 1000000 AS INTEGER)
  AND unavailable_at IS NULL ORDER BY due_at LIMIT ? )
  RETURNING key, attempts, received_at, event_id, event_type, tenant, NULL AS sender, NULL AS event_subtype, NULL AS run, NULL AS order_key,
  NULL AS is_superseded,
  (SELECT opening FROM hookward_envelopes WHERE hookward_envelopes.id = envelope) AS opening,
  (SELECT closing FROM hookward_envelopes WHERE hookward_envelopes.id = envelope) AS closing, NULL AS unavailable_at, NULL AS order_position, due_at - ? AS claimed_at,
  CASE WHEN last_error IS NOT NULL THEN CAST(1 AS bigint) END AS has_failed,
  (SELECT CASE WHEN length(content) <= 262144 THEN content END FROM hookward_bodies WHERE hookward_bodies.id = hookward_events.id) AS content;

-- claim_events_on_step_1_3
UPDATE hookward_events
  SET state = 'running', token = ?, attempts = attempts + 1, due_at = CAST(unixepoch('subsec') * 1000000 AS INTEGER) + ?
  WHERE key IN (SELECT key FROM hookward_events WHERE scope = ? AND state = ? AND due_at BETWEEN ? AND CAST(unixepoch('subsec') * 1000000 AS INTEGER)
  ORDER BY abs(unavailable_at) LIMIT ? )
  RETURNING key, attempts, received_at, event_id, event_type, tenant, NULL AS sender, NULL AS event_subtype, NULL AS run, NULL AS order_key,
  NULL AS is_superseded,
  (SELECT opening FROM hookward_envelopes WHERE hookward_envelopes.id = envelope) AS opening,
  (SELECT closing FROM hookward_envelopes WHERE hookward_envelopes.id = envelope) AS closing, NULL AS unavailable_at, NULL AS order_position, due_at - ? AS claimed_at,
  CASE WHEN last_error IS NOT NULL THEN CAST(1 AS bigint) END AS has_failed,
  (SELECT CASE WHEN length(content) <= 262144 THEN content END FROM hookward_bodies WHERE hookward_bodies.id = hookward_events.id) AS content;

-- claim_records
INSERT INTO hookward_keys AS old (key, owner, expires_at)
  SELECT key, owner, CAST(unixepoch('subsec') * 1000000 AS INTEGER) + ? FROM (SELECT column1 AS key, column2 AS owner FROM (VALUES (?,?))) AS input WHERE true ORDER BY key
  ON CONFLICT (key) DO UPDATE SET owner = excluded.owner, expires_at = excluded.expires_at
  WHERE old.expires_at <= CAST(unixepoch('subsec') * 1000000 AS INTEGER) OR old.owner = excluded.owner
  RETURNING key;

-- close_missed
UPDATE hookward_missed SET is_open = 0, body = NULL, expires_at = CAST(unixepoch('subsec') * 1000000 AS INTEGER) + ?
  WHERE source = ? AND id IN (SELECT id FROM (SELECT column1 AS id FROM (VALUES (?))) AS input);

-- complete_event_once
UPDATE hookward_events
  SET state = CASE WHEN ? = 0 THEN 'erased' ELSE 'done' END, token = NULL,
  due_at = CASE WHEN ? = 0 THEN expires_at ELSE CAST(unixepoch('subsec') * 1000000 AS INTEGER) + ? END
  WHERE key = ? AND state NOT IN ('done', 'erased', 'dropped')  AND run = ?
  RETURNING key;

-- complete_event_once_on_step_1
UPDATE hookward_events
  SET state = CASE WHEN ? = 0 THEN 'erased' ELSE 'done' END, token = NULL,
  due_at = CASE WHEN ? = 0 THEN expires_at ELSE CAST(unixepoch('subsec') * 1000000 AS INTEGER) + ? END
  WHERE key = ? AND state NOT IN ('done', 'erased', 'dropped')
  RETURNING key;

-- complete_events
UPDATE hookward_events
  SET state = CASE WHEN ? = 0 THEN 'erased' ELSE 'done' END, token = NULL,
  due_at = CASE WHEN ? = 0 THEN expires_at ELSE CAST(unixepoch('subsec') * 1000000 AS INTEGER) + ? END
  WHERE key IN (SELECT key FROM hookward_events WHERE key IN (SELECT key FROM (SELECT column1 AS key FROM (VALUES (?))) AS input) )
  AND state NOT IN ('done', 'erased', 'dropped')
  AND run = ? AND (order_group IS NULL OR coalesce(token, ?) = ?)
  RETURNING key;

-- complete_events_on_step_1
UPDATE hookward_events
  SET state = CASE WHEN ? = 0 THEN 'erased' ELSE 'done' END, token = NULL,
  due_at = CASE WHEN ? = 0 THEN expires_at ELSE CAST(unixepoch('subsec') * 1000000 AS INTEGER) + ? END
  WHERE key IN (SELECT key FROM hookward_events WHERE key IN (SELECT key FROM (SELECT column1 AS key FROM (VALUES (?))) AS input) )
  AND state NOT IN ('done', 'erased', 'dropped')
  RETURNING key;

-- complete_records
INSERT INTO hookward_keys (key, owner, expires_at)
  SELECT key, NULL, CAST(unixepoch('subsec') * 1000000 AS INTEGER) + ? FROM (SELECT column1 AS key FROM (VALUES (?))) AS input WHERE true ORDER BY key
  ON CONFLICT (key) DO UPDATE SET owner = NULL, expires_at = excluded.expires_at;

-- complete_records_once
INSERT INTO hookward_keys AS old (key, owner, expires_at)
  SELECT key, NULL, CAST(unixepoch('subsec') * 1000000 AS INTEGER) + ? FROM (SELECT column1 AS key FROM (VALUES (?))) AS input WHERE true ORDER BY key
  ON CONFLICT (key) DO UPDATE SET owner = NULL, expires_at = excluded.expires_at
  WHERE old.owner IS NOT NULL OR old.expires_at <= CAST(unixepoch('subsec') * 1000000 AS INTEGER)
  RETURNING key;

-- count_arrivals
SELECT start,
  (SELECT count(*) FROM hookward_search
  WHERE scope = ? AND received_at >= start AND received_at < start + ?) AS received,
  (SELECT count(*) FROM hookward_events WHERE scope = ? AND state = 'dead' AND received_at <> -1 AND (state = 'pending' OR state = 'dead')
  AND received_at >= start AND received_at < start + ?) AS dead
  FROM (SELECT column1 AS start FROM (VALUES (?))) AS input ORDER BY start;

-- count_events
SELECT scope, CASE WHEN state = 'suspect' OR (state = 'running' AND due_at <= CAST(unixepoch('subsec') * 1000000 AS INTEGER)) THEN 'pending'
  WHEN state = 'erased' THEN 'done' ELSE state END AS shown, count(*) AS count, count(CASE WHEN  state = 'dead' AND order_position < 0 THEN 1 END) AS held,
  CAST(unixepoch('subsec') * 1000000 AS INTEGER) - min(due_at) AS oldest_due, CAST(unixepoch('subsec') * 1000000 AS INTEGER) - min(received_at) AS oldest
  FROM hookward_events WHERE state <> 'dropped' AND scope = ?  GROUP BY scope, shown;

-- count_events_on_step_1
SELECT scope, CASE WHEN state = 'suspect' OR (state = 'running' AND due_at <= CAST(unixepoch('subsec') * 1000000 AS INTEGER)) THEN 'pending'
  WHEN state = 'erased' THEN 'done' ELSE state END AS shown, count(*) AS count, count(CASE WHEN  false THEN 1 END) AS held,
  CAST(unixepoch('subsec') * 1000000 AS INTEGER) - min(due_at) AS oldest_due, CAST(unixepoch('subsec') * 1000000 AS INTEGER) - min(received_at) AS oldest
  FROM hookward_events WHERE state <> 'dropped' AND scope = ?  GROUP BY scope, shown;

-- count_to_cap
SELECT input.scope, input.state,
  (SELECT count(*) FROM (SELECT 1 FROM hookward_events AS own
  WHERE own.scope = input.scope AND own.state = input.state
  ORDER BY due_at LIMIT ?) AS capped) AS count
  FROM (SELECT column1 AS scope, column2 AS state FROM (VALUES (?,?))) AS input;

-- dead_events
SELECT key, event_id, event_type, due_at FROM hookward_events
  WHERE key IN (SELECT key FROM (SELECT column1 AS key FROM (VALUES (?))) AS input) AND state = 'dead';

-- done_records
SELECT key FROM hookward_keys
  WHERE key IN (SELECT key FROM (SELECT column1 AS key FROM (VALUES (?))) AS input) AND owner IS NULL AND expires_at > CAST(unixepoch('subsec') * 1000000 AS INTEGER);

-- drop_done_events
UPDATE hookward_events
  SET state = 'dropped', due_at = expires_at, event_id = NULL, event_type = NULL, last_error = NULL
  , event_subtype = NULL, order_key = NULL
  WHERE key IN (SELECT chosen FROM (SELECT column1 AS chosen FROM (VALUES (?))) AS input) AND (true AND state IN ('done', 'erased') ) IS TRUE
  RETURNING key;

-- drop_done_events_on_step_1
UPDATE hookward_events
  SET state = 'dropped', due_at = expires_at, event_id = NULL, event_type = NULL, last_error = NULL
  WHERE key IN (SELECT chosen FROM (SELECT column1 AS chosen FROM (VALUES (?))) AS input) AND (true AND state IN ('done', 'erased') ) IS TRUE
  RETURNING key;

-- drop_unhandled_events
DELETE FROM hookward_events
  WHERE key IN (SELECT chosen FROM (SELECT column1 AS chosen FROM (VALUES (?))) AS input) AND (true AND state NOT IN ('done', 'erased', 'dropped') ) IS TRUE
  RETURNING key;

-- due_missed
SELECT id, occurred_at, tries, handle, body FROM hookward_missed
  WHERE source = ? AND is_open = 1 AND (occurred_at, id) > (?, ?)
  AND tries <= ? AND due_at <= ? AND seen_at >= ? AND expires_at + 0 > CAST(unixepoch('subsec') * 1000000 AS INTEGER)
  ORDER BY occurred_at, id LIMIT ?;

-- end_backoff
UPDATE hookward_events SET due_at = received_at
  WHERE key IN (SELECT key FROM hookward_events WHERE key IN (SELECT key FROM (SELECT column1 AS key FROM (VALUES (?))) AS input)
  AND (state = 'pending' AND due_at < 200000000000000000) IS TRUE );

-- erase_bodies
UPDATE hookward_events SET state = 'erased', due_at = expires_at
  WHERE key IN (SELECT key FROM hookward_events
  WHERE scope = ? AND state = 'done' AND due_at <= CAST(unixepoch('subsec') * 1000000 AS INTEGER)
  ORDER BY due_at LIMIT ? )
  RETURNING key;

-- erase_envelopes
DELETE FROM hookward_envelopes WHERE id IN (SELECT id FROM (SELECT column1 AS id FROM (VALUES (?))) AS input)
  AND (SELECT 1 FROM hookward_events WHERE envelope = hookward_envelopes.id
  AND state NOT IN ('erased', 'dropped') LIMIT 1) IS NULL;

-- expire_missed
DELETE FROM hookward_missed
  WHERE rowid IN (SELECT rowid FROM hookward_missed WHERE expires_at <= CAST(unixepoch('subsec') * 1000000 AS INTEGER)
  ORDER BY expires_at LIMIT ? )
  RETURNING source, CASE WHEN is_open = 1 AND tries = 0 THEN is_open END AS is_lost;

-- export_dropped
SELECT key, due_at FROM hookward_events WHERE scope = ? AND state = 'dropped'
  AND due_at >= ? AND (due_at > ? OR key > ?) ORDER BY due_at, key LIMIT ?;

-- export_events
SELECT key, scope, state, due_at, attempts, last_error, received_at, expires_at, event_id, event_type, tenant,
  sender, event_subtype, run, order_key, order_group, order_position, order_version,
  (SELECT opening FROM hookward_envelopes WHERE hookward_envelopes.id = envelope) AS opening,
  (SELECT closing FROM hookward_envelopes WHERE hookward_envelopes.id = envelope) AS closing,
  (SELECT content FROM hookward_bodies WHERE hookward_bodies.id = hookward_events.id) AS content
  FROM hookward_events WHERE key IN (SELECT key FROM (SELECT column1 AS key FROM (VALUES (?))) AS input);

-- export_events_on_step_1
SELECT key, scope, state, due_at, attempts, last_error, received_at, expires_at, event_id, event_type, tenant,
  NULL AS sender, NULL AS event_subtype, NULL AS run, NULL AS order_key, NULL AS order_group, NULL AS order_position, NULL AS order_version,
  (SELECT opening FROM hookward_envelopes WHERE hookward_envelopes.id = envelope) AS opening,
  (SELECT closing FROM hookward_envelopes WHERE hookward_envelopes.id = envelope) AS closing,
  (SELECT content FROM hookward_bodies WHERE hookward_bodies.id = hookward_events.id) AS content
  FROM hookward_events WHERE key IN (SELECT key FROM (SELECT column1 AS key FROM (VALUES (?))) AS input);

-- export_history
SELECT key, at, outcome, duration, error, status, location, reply, operator FROM hookward_history
  WHERE key IN (SELECT key FROM (SELECT column1 AS key FROM (VALUES (?))) AS input) ORDER BY at, rowid;

-- export_sizes
SELECT key, CAST(coalesce((SELECT length(content) FROM hookward_bodies WHERE hookward_bodies.id = hookward_events.id), 0)
  + coalesce((SELECT length(opening) + length(closing) FROM hookward_envelopes
  WHERE hookward_envelopes.id = envelope), 0) AS bigint) AS length
  FROM hookward_events WHERE key IN (SELECT key FROM (SELECT column1 AS key FROM (VALUES (?))) AS input);

-- failing_sources
SELECT source, last_error FROM hookward_sources
  WHERE last_error IS NOT NULL AND started_at > CAST(unixepoch('subsec') * 1000000 AS INTEGER) - ? ORDER BY source;

-- forget_events
DELETE FROM hookward_events
  WHERE key IN (SELECT key FROM hookward_events
  WHERE scope = ? AND state = ? AND due_at <= CAST(unixepoch('subsec') * 1000000 AS INTEGER)
  ORDER BY due_at LIMIT ? )
  RETURNING key;

-- forget_missed
DELETE FROM hookward_missed WHERE source = ? AND (is_open = 0 OR tries > ?);

-- forget_record
DELETE FROM hookward_keys WHERE key = ? AND owner IS NULL AND expires_at > CAST(unixepoch('subsec') * 1000000 AS INTEGER) RETURNING key;

-- has_table
SELECT 1 FROM sqlite_master WHERE name = ?;

-- hold_source
UPDATE hookward_sources SET held_until = CAST(unixepoch('subsec') * 1000000 AS INTEGER) + ? WHERE source = ? AND holder = ? RETURNING source;

-- import_events
INSERT INTO hookward_events (key, scope, state, due_at, attempts, last_error, received_at, expires_at, event_id, event_type, tenant,
  sender, event_subtype, run, order_key, order_group, order_position, order_version)
  SELECT key, scope, state, due_at, attempts, last_error, received_at, expires_at, event_id, event_type, tenant,
  sender, event_subtype, run, order_key, order_group, nullif(order_position, 0), order_version
  FROM (SELECT column1 AS key, column2 AS scope, column3 AS state, column4 AS due_at, column5 AS attempts, column6 AS last_error, column7 AS received_at, column8 AS expires_at, column9 AS event_id, column10 AS event_type, column11 AS tenant, column12 AS sender, column13 AS event_subtype, column14 AS run, column15 AS order_key, column16 AS order_group, column17 AS order_position, column18 AS order_version FROM (VALUES (?,?,?,?,?,?,?,?,?,?,?,?,?,?,?,?,?,?))) AS input
  WHERE (SELECT 1 FROM hookward_keys AS handled WHERE handled.key = input.key
  AND owner IS NULL AND expires_at > CAST(unixepoch('subsec') * 1000000 AS INTEGER)) IS NULL ON CONFLICT DO NOTHING RETURNING key;
  INSERT OR IGNORE INTO hookward_bodies (id, content)
  SELECT id, content FROM (SELECT column1 AS key, column2 AS content FROM (VALUES (?,?))) AS input CROSS JOIN hookward_events USING (key)
  WHERE content IS NOT NULL AND state NOT IN ('erased', 'dropped');

-- import_history
INSERT INTO hookward_history (key, id, at, outcome, duration, error, status, location, reply, operator)
  SELECT key, id, at, outcome, nullif(duration, -1), error, nullif(status, -1), location, reply, operator
  FROM (SELECT column1 AS key, column2 AS received_at, column3 AS id, column4 AS at, column5 AS outcome, column6 AS duration, column7 AS error, column8 AS status, column9 AS location, column10 AS reply, column11 AS operator FROM (VALUES (?,?,?,?,?,?,?,?,?,?,?))) AS input
  WHERE (SELECT 1 FROM hookward_events AS own WHERE own.key = input.key AND own.received_at = input.received_at
  AND state NOT IN ('erased', 'dropped')) IS NOT NULL
  AND (SELECT 1 FROM hookward_history AS own WHERE own.key = input.key AND own.at = input.at
  AND own.outcome = input.outcome LIMIT 1) IS NULL
  ON CONFLICT DO NOTHING;

-- insert_events
DELETE FROM hookward_events WHERE key IN (SELECT key FROM (SELECT column1 AS key FROM (VALUES (?))) AS input)
  AND state IN ('done', 'erased', 'dropped') AND expires_at <= CAST(unixepoch('subsec') * 1000000 AS INTEGER);
  INSERT INTO hookward_events (key, scope, state, due_at, attempts, received_at, expires_at, event_id, event_type, tenant, envelope
  , sender, event_subtype)
  SELECT key, scope, 'pending', CAST(unixepoch('subsec') * 1000000 AS INTEGER), 0, place + min(CAST(unixepoch('subsec') * 1000000 AS INTEGER) - ?, max(CAST(unixepoch('subsec') * 1000000 AS INTEGER) - 999, coalesce(
  (SELECT received_at + 1 FROM hookward_events WHERE id = (SELECT max(id) FROM hookward_events)), 0))), CAST(unixepoch('subsec') * 1000000 AS INTEGER) + retention,
  event_id, event_type, tenant, envelope  , sender, event_subtype
  FROM (SELECT column1 AS key, column2 AS scope, column3 AS place, column4 AS retention, column5 AS event_id, column6 AS event_type, column7 AS tenant, column8 AS envelope, column9 AS sender, column10 AS event_subtype FROM (VALUES (?,?,?,?,?,?,?,?,?,?))) AS input
  WHERE NOT EXISTS (SELECT 1 FROM hookward_keys AS handled
  WHERE handled.key = input.key AND owner IS NULL AND expires_at > CAST(unixepoch('subsec') * 1000000 AS INTEGER))
  ON CONFLICT DO NOTHING RETURNING key;
  INSERT OR IGNORE INTO hookward_bodies (id, content)
  SELECT id, content FROM (SELECT column1 AS key, column2 AS content FROM (VALUES (?,?))) AS input CROSS JOIN hookward_events USING (key)
  WHERE state = 'pending';

-- insert_events_2
DELETE FROM hookward_events WHERE key IN (SELECT key FROM (SELECT column1 AS key FROM (VALUES (?))) AS input)
  AND state IN ('done', 'erased', 'dropped') AND expires_at <= CAST(unixepoch('subsec') * 1000000 AS INTEGER);
  INSERT INTO hookward_events (key, scope, state, due_at, attempts, received_at, expires_at, event_id, event_type, tenant, envelope
  , sender, event_subtype)
  SELECT key, scope, 'pending', CAST(unixepoch('subsec') * 1000000 AS INTEGER), 0, place + min(CAST(unixepoch('subsec') * 1000000 AS INTEGER) - ?, max(CAST(unixepoch('subsec') * 1000000 AS INTEGER) - 999, coalesce(
  (SELECT received_at + 1 FROM hookward_events WHERE id = (SELECT max(id) FROM hookward_events)), 0))), CAST(unixepoch('subsec') * 1000000 AS INTEGER) + retention,
  event_id, event_type, tenant, envelope  , sender, event_subtype
  FROM (SELECT column1 AS key, column2 AS scope, column3 AS place, column4 AS retention, column5 AS event_id, column6 AS event_type, column7 AS tenant, column8 AS envelope, column9 AS sender, column10 AS event_subtype FROM (VALUES (?,?,?,?,?,?,?,?,?,?))) AS input
  WHERE NOT EXISTS (SELECT 1 FROM hookward_keys AS handled
  WHERE handled.key = input.key AND owner IS NULL AND expires_at > CAST(unixepoch('subsec') * 1000000 AS INTEGER))
  ON CONFLICT DO NOTHING RETURNING key;
  INSERT OR IGNORE INTO hookward_bodies (id, content)
  SELECT id, content FROM (SELECT column1 AS key, column2 AS content FROM (VALUES (?,?))) AS input CROSS JOIN hookward_events USING (key)
  WHERE state = 'pending';
  INSERT OR IGNORE INTO hookward_envelopes (id, opening, closing)
  SELECT envelope, opening, closing FROM (SELECT column1 AS envelope, column2 AS opening, column3 AS closing FROM (VALUES (?,?,?))) AS input
  WHERE opening IS NOT NULL AND EXISTS (SELECT 1 FROM hookward_events WHERE envelope = input.envelope);

-- insert_events_3
DELETE FROM hookward_events WHERE key IN (SELECT key FROM (SELECT column1 AS key FROM (VALUES (?))) AS input)
  AND state IN ('done', 'erased', 'dropped') AND expires_at <= CAST(unixepoch('subsec') * 1000000 AS INTEGER);
  INSERT INTO hookward_events (key, scope, state, due_at, attempts, received_at, expires_at, event_id, event_type, tenant, envelope,
  sender, event_subtype, order_key, order_group, order_version, order_position)
  SELECT key, scope, 'pending', CASE WHEN order_group IS NULL THEN CAST(unixepoch('subsec') * 1000000 AS INTEGER) ELSE 200000000000000000 END,
  0, place + min(CAST(unixepoch('subsec') * 1000000 AS INTEGER) - ?, max(CAST(unixepoch('subsec') * 1000000 AS INTEGER) - 999, coalesce(
  (SELECT received_at + 1 FROM hookward_events WHERE id = (SELECT max(id) FROM hookward_events)), 0))), CAST(unixepoch('subsec') * 1000000 AS INTEGER) + retention, event_id, event_type, tenant, envelope,
  sender, event_subtype, order_key, order_group, order_version,
  CASE WHEN order_group IS NOT NULL THEN 1 + place + coalesce(
  (SELECT order_position FROM hookward_events WHERE order_group = input.order_group
  AND order_position > CAST(unixepoch('subsec') * 1000000 AS INTEGER) AND order_position > 0 AND state = 'pending' ORDER BY order_position DESC LIMIT 1), CAST(unixepoch('subsec') * 1000000 AS INTEGER)) END
  FROM (SELECT column1 AS key, column2 AS scope, column3 AS place, column4 AS retention, column5 AS event_id, column6 AS event_type, column7 AS tenant, column8 AS envelope, column9 AS sender, column10 AS event_subtype, column11 AS order_key, column12 AS order_group, column13 AS order_version FROM (VALUES (?,?,?,?,?,?,?,?,?,?,?,?,?))) AS input
  WHERE NOT EXISTS (SELECT 1 FROM hookward_keys AS handled
  WHERE handled.key = input.key AND owner IS NULL AND expires_at > CAST(unixepoch('subsec') * 1000000 AS INTEGER))
  ON CONFLICT DO NOTHING RETURNING key;
  INSERT OR IGNORE INTO hookward_bodies (id, content)
  SELECT id, content FROM (SELECT column1 AS key, column2 AS content FROM (VALUES (?,?))) AS input CROSS JOIN hookward_events USING (key)
  WHERE state = 'pending';

-- insert_events_on_step_1
DELETE FROM hookward_events WHERE key IN (SELECT key FROM (SELECT column1 AS key FROM (VALUES (?))) AS input)
  AND state IN ('done', 'erased', 'dropped') AND expires_at <= CAST(unixepoch('subsec') * 1000000 AS INTEGER);
  INSERT INTO hookward_events (key, scope, state, due_at, attempts, received_at, expires_at, event_id, event_type, tenant, envelope
  )
  SELECT key, scope, 'pending', CAST(unixepoch('subsec') * 1000000 AS INTEGER), 0, place + min(CAST(unixepoch('subsec') * 1000000 AS INTEGER) - ?, max(CAST(unixepoch('subsec') * 1000000 AS INTEGER) - 999, coalesce(
  (SELECT received_at + 1 FROM hookward_events WHERE id = (SELECT max(id) FROM hookward_events)), 0))), CAST(unixepoch('subsec') * 1000000 AS INTEGER) + retention,
  event_id, event_type, tenant, envelope
  FROM (SELECT column1 AS key, column2 AS scope, column3 AS place, column4 AS retention, column5 AS event_id, column6 AS event_type, column7 AS tenant, column8 AS envelope, column9 AS sender, column10 AS event_subtype FROM (VALUES (?,?,?,?,?,?,?,?,?,?))) AS input
  WHERE NOT EXISTS (SELECT 1 FROM hookward_keys AS handled
  WHERE handled.key = input.key AND owner IS NULL AND expires_at > CAST(unixepoch('subsec') * 1000000 AS INTEGER))
  ON CONFLICT DO NOTHING RETURNING key;
  INSERT OR IGNORE INTO hookward_bodies (id, content)
  SELECT id, content FROM (SELECT column1 AS key, column2 AS content FROM (VALUES (?,?))) AS input CROSS JOIN hookward_events USING (key)
  WHERE state = 'pending';

-- insert_events_on_step_1_2
DELETE FROM hookward_events WHERE key IN (SELECT key FROM (SELECT column1 AS key FROM (VALUES (?))) AS input)
  AND state IN ('done', 'erased', 'dropped') AND expires_at <= CAST(unixepoch('subsec') * 1000000 AS INTEGER);
  INSERT INTO hookward_events (key, scope, state, due_at, attempts, received_at, expires_at, event_id, event_type, tenant, envelope
  )
  SELECT key, scope, 'pending', CAST(unixepoch('subsec') * 1000000 AS INTEGER), 0, place + min(CAST(unixepoch('subsec') * 1000000 AS INTEGER) - ?, max(CAST(unixepoch('subsec') * 1000000 AS INTEGER) - 999, coalesce(
  (SELECT received_at + 1 FROM hookward_events WHERE id = (SELECT max(id) FROM hookward_events)), 0))), CAST(unixepoch('subsec') * 1000000 AS INTEGER) + retention,
  event_id, event_type, tenant, envelope
  FROM (SELECT column1 AS key, column2 AS scope, column3 AS place, column4 AS retention, column5 AS event_id, column6 AS event_type, column7 AS tenant, column8 AS envelope, column9 AS sender, column10 AS event_subtype FROM (VALUES (?,?,?,?,?,?,?,?,?,?))) AS input
  WHERE NOT EXISTS (SELECT 1 FROM hookward_keys AS handled
  WHERE handled.key = input.key AND owner IS NULL AND expires_at > CAST(unixepoch('subsec') * 1000000 AS INTEGER))
  ON CONFLICT DO NOTHING RETURNING key;
  INSERT OR IGNORE INTO hookward_bodies (id, content)
  SELECT id, content FROM (SELECT column1 AS key, column2 AS content FROM (VALUES (?,?))) AS input CROSS JOIN hookward_events USING (key)
  WHERE state = 'pending';
  INSERT OR IGNORE INTO hookward_envelopes (id, opening, closing)
  SELECT envelope, opening, closing FROM (SELECT column1 AS envelope, column2 AS opening, column3 AS closing FROM (VALUES (?,?,?))) AS input
  WHERE opening IS NOT NULL AND EXISTS (SELECT 1 FROM hookward_events WHERE envelope = input.envelope);

-- insert_events_on_step_1_3
DELETE FROM hookward_events WHERE key IN (SELECT key FROM (SELECT column1 AS key FROM (VALUES (?))) AS input)
  AND state IN ('done', 'erased', 'dropped') AND expires_at <= CAST(unixepoch('subsec') * 1000000 AS INTEGER);
  INSERT INTO hookward_events (key, scope, state, due_at, attempts, received_at, expires_at, event_id, event_type, tenant, envelope,
  sender, event_subtype, order_key, order_group, order_version, order_position)
  SELECT key, scope, 'pending', CASE WHEN order_group IS NULL THEN CAST(unixepoch('subsec') * 1000000 AS INTEGER) ELSE 200000000000000000 END,
  0, place + min(CAST(unixepoch('subsec') * 1000000 AS INTEGER) - ?, max(CAST(unixepoch('subsec') * 1000000 AS INTEGER) - 999, coalesce(
  (SELECT received_at + 1 FROM hookward_events WHERE id = (SELECT max(id) FROM hookward_events)), 0))), CAST(unixepoch('subsec') * 1000000 AS INTEGER) + retention, event_id, event_type, tenant, envelope,
  sender, event_subtype, order_key, order_group, order_version,
  CASE WHEN order_group IS NOT NULL THEN 1 + place + coalesce(
  (SELECT order_position FROM hookward_events WHERE order_group = input.order_group
  AND order_position > CAST(unixepoch('subsec') * 1000000 AS INTEGER) AND order_position > 0 AND state = 'pending' ORDER BY order_position DESC LIMIT 1), CAST(unixepoch('subsec') * 1000000 AS INTEGER)) END
  FROM (SELECT column1 AS key, column2 AS scope, column3 AS place, column4 AS retention, column5 AS event_id, column6 AS event_type, column7 AS tenant, column8 AS envelope, column9 AS sender, column10 AS event_subtype, column11 AS order_key, column12 AS order_group, column13 AS order_version FROM (VALUES (?,?,?,?,?,?,?,?,?,?,?,?,?))) AS input
  WHERE NOT EXISTS (SELECT 1 FROM hookward_keys AS handled
  WHERE handled.key = input.key AND owner IS NULL AND expires_at > CAST(unixepoch('subsec') * 1000000 AS INTEGER))
  ON CONFLICT DO NOTHING RETURNING key;
  INSERT OR IGNORE INTO hookward_bodies (id, content)
  SELECT id, content FROM (SELECT column1 AS key, column2 AS content FROM (VALUES (?,?))) AS input CROSS JOIN hookward_events USING (key)
  WHERE state = 'pending';

-- is_durable
SELECT 1 FROM pragma_database_list WHERE name = 'main' AND file <> '';

-- known_ids
SELECT input.event_id FROM (SELECT column1 AS event_id FROM (VALUES (?))) AS input
  WHERE (SELECT 1 FROM hookward_search WHERE event_id = input.event_id AND scope || '' = ? LIMIT 1) IS NOT NULL;

-- known_keys
SELECT key FROM hookward_events WHERE key IN (SELECT key FROM (SELECT column1 AS key FROM (VALUES (?))) AS input)
  AND (state NOT IN ('done', 'erased', 'dropped') OR expires_at > CAST(unixepoch('subsec') * 1000000 AS INTEGER))
  UNION ALL
  SELECT key FROM hookward_keys WHERE key IN (SELECT key FROM (SELECT column1 AS key FROM (VALUES (?))) AS input)
  AND owner IS NULL AND expires_at > CAST(unixepoch('subsec') * 1000000 AS INTEGER);

-- measure_backlog
SELECT pending, running, dead, held, coalesce(CAST(unixepoch('subsec') * 1000000 AS INTEGER) - first_due, 0) AS oldest_due,
  coalesce(CAST(unixepoch('subsec') * 1000000 AS INTEGER) - first_death, 0) AS oldest_held,
  CAST(unixepoch('subsec') * 1000000 AS INTEGER) - min(coalesce(first_pending, CAST(unixepoch('subsec') * 1000000 AS INTEGER)), coalesce(first_taken, CAST(unixepoch('subsec') * 1000000 AS INTEGER))) AS oldest_unfinished
  FROM (SELECT (SELECT count(*) FROM hookward_events
  WHERE scope = ? AND state IN ('pending', 'suspect')) AS pending,
  (SELECT min(due_at) FROM hookward_events WHERE scope = ? AND state = 'pending') AS first_due,
  (SELECT min(received_at) FROM hookward_events
  WHERE scope = ? AND state = 'pending' AND received_at <> -1 AND (state = 'pending' OR state = 'dead')) AS first_pending) AS waiting,
  (SELECT count(CASE WHEN state = 'running' THEN 1 END) AS running, min(received_at) AS first_taken
  FROM hookward_events WHERE scope = ? AND state IN ('running', 'suspect')) AS taken,
  (SELECT count(*) AS dead, count(CASE WHEN  state = 'dead' AND order_position < 0 THEN 1 END) AS held,
  min(CASE WHEN  state = 'dead' AND order_position < 0 THEN due_at END) AS first_death
  FROM hookward_events WHERE scope = ? AND state = 'dead') AS died;

-- measure_backlog_on_step_1
SELECT pending, running, dead, held, coalesce(CAST(unixepoch('subsec') * 1000000 AS INTEGER) - first_due, 0) AS oldest_due,
  coalesce(CAST(unixepoch('subsec') * 1000000 AS INTEGER) - first_death, 0) AS oldest_held,
  CAST(unixepoch('subsec') * 1000000 AS INTEGER) - min(coalesce(first_pending, CAST(unixepoch('subsec') * 1000000 AS INTEGER)), coalesce(first_taken, CAST(unixepoch('subsec') * 1000000 AS INTEGER))) AS oldest_unfinished
  FROM (SELECT (SELECT count(*) FROM hookward_events
  WHERE scope = ? AND state IN ('pending', 'suspect')) AS pending,
  (SELECT min(due_at) FROM hookward_events WHERE scope = ? AND state = 'pending') AS first_due,
  (SELECT min(received_at) FROM hookward_events
  WHERE scope = ? AND state = 'pending' AND received_at <> -1 AND (state = 'pending' OR state = 'dead')) AS first_pending) AS waiting,
  (SELECT count(CASE WHEN state = 'running' THEN 1 END) AS running, min(received_at) AS first_taken
  FROM hookward_events WHERE scope = ? AND state IN ('running', 'suspect')) AS taken,
  (SELECT count(*) AS dead, count(CASE WHEN  false THEN 1 END) AS held,
  min(CASE WHEN  false THEN due_at END) AS first_death
  FROM hookward_events WHERE scope = ? AND state = 'dead') AS died;

-- next_due
SELECT (SELECT CAST(1 AS bigint) FROM hookward_events WHERE scope = ? AND state = 'suspect'
  AND coalesce(sender, ?) = ? LIMIT 1) AS has_suspects,
  (SELECT CAST(1 AS bigint) FROM hookward_promotions WHERE scope = ? LIMIT 1) AS has_promotions,
  coalesce((SELECT min(due_at) FROM hookward_events WHERE scope = ? AND state = 'pending'
  AND due_at > CAST(unixepoch('subsec') * 1000000 AS INTEGER) AND due_at < 200000000000000000) - CAST(unixepoch('subsec') * 1000000 AS INTEGER), ?) AS wait;

-- next_due_on_step_1
SELECT (SELECT CAST(1 AS bigint) FROM hookward_events WHERE scope = ? AND state = 'suspect'
  LIMIT 1) AS has_suspects,
  NULL AS has_promotions,
  coalesce((SELECT min(due_at) FROM hookward_events WHERE scope = ? AND state = 'pending'
  AND due_at > CAST(unixepoch('subsec') * 1000000 AS INTEGER) AND due_at < 200000000000000000) - CAST(unixepoch('subsec') * 1000000 AS INTEGER), ?) AS wait;

-- next_envelopes
SELECT id AS key FROM hookward_envelopes WHERE id > ? ORDER BY id LIMIT ?;

-- note_missed
INSERT INTO hookward_missed AS old (source, id, occurred_at, is_open, tries, due_at, seen_at, expires_at, handle, body)
  SELECT ?, id, occurred_at, is_open, 0, 0, ?,
  CASE WHEN is_open = 1 THEN occurred_at + ? ELSE CAST(unixepoch('subsec') * 1000000 AS INTEGER) + ? END, handle, body
  FROM (SELECT column1 AS id, column2 AS occurred_at, column3 AS is_open, column4 AS handle, column5 AS body FROM (VALUES (?,?,?,?,?))) AS input WHERE true ORDER BY id
  ON CONFLICT (source, id) DO UPDATE
  SET is_open = excluded.is_open, seen_at = excluded.seen_at, occurred_at = min(old.occurred_at, excluded.occurred_at),
  body = excluded.body
  WHERE old.is_open = 1;

-- note_outage
UPDATE hookward_scopes SET outage_seen_at = nullif(?, 0) * CAST(unixepoch('subsec') * 1000000 AS INTEGER) WHERE scope = ?;

-- note_source_result
UPDATE hookward_sources SET last_error = CASE WHEN length(?) > 0 THEN substr(?, 1, 2048) END
  WHERE source = ? AND holder = ?;

-- note_worker
UPDATE hookward_scopes SET worker_seen_at = CAST(unixepoch('subsec') * 1000000 AS INTEGER) WHERE scope = ?;

-- now
SELECT CAST(unixepoch('subsec') * 1000000 AS INTEGER) AS now;

-- other_sender
SELECT sender FROM (
  SELECT * FROM (SELECT sender FROM hookward_events WHERE scope = ? AND state = 'pending'
  ORDER BY due_at LIMIT 20) AS next
  UNION ALL
  SELECT * FROM (SELECT sender FROM hookward_events WHERE scope = ? AND state = 'done'
  AND due_at > CAST(unixepoch('subsec') * 1000000 AS INTEGER) + ? - 120000000 ORDER BY due_at DESC LIMIT 20) AS latest) AS events
  WHERE sender <> ? LIMIT 1;

-- pause_scope
INSERT INTO hookward_scopes (scope, paused_at) SELECT ?, nullif(?, 0) * CAST(unixepoch('subsec') * 1000000 AS INTEGER)
  WHERE true ON CONFLICT (scope) DO UPDATE SET paused_at = excluded.paused_at;

-- promote_events
UPDATE hookward_events SET order_position = -order_position, due_at = received_at
  WHERE id IN (SELECT (SELECT id FROM hookward_events WHERE order_group = noted.order_group
  AND order_position > 0 AND state = 'pending' ORDER BY order_position LIMIT 1)
  FROM (SELECT order_group FROM hookward_promotions WHERE scope = ?
  ORDER BY rowid LIMIT ?) AS noted
  WHERE NOT EXISTS (SELECT 1 FROM hookward_events WHERE order_group = noted.order_group AND order_position < 0 AND state <> 'done' AND state <> 'erased' AND state <> 'dropped'))
  RETURNING received_at AS earliest, 0 AS notes;
  DELETE FROM hookward_promotions
  WHERE rowid IN (SELECT rowid FROM hookward_promotions WHERE scope = ? ORDER BY rowid LIMIT ?);
  SELECT NULL AS earliest, changes() AS notes;

-- prune_records
DELETE FROM hookward_keys
  WHERE key IN (SELECT key FROM hookward_keys WHERE expires_at <= CAST(unixepoch('subsec') * 1000000 AS INTEGER)
  ORDER BY expires_at LIMIT ? )
  RETURNING key;

-- quarantine_delete
DELETE FROM hookward_quarantine WHERE id IN (SELECT id FROM (SELECT column1 AS id FROM (VALUES (?))) AS input) RETURNING id AS key;

-- quarantine_expire
DELETE FROM hookward_quarantine
  WHERE id IN (SELECT id FROM hookward_quarantine WHERE expires_at <= CAST(unixepoch('subsec') * 1000000 AS INTEGER)
  ORDER BY expires_at LIMIT ? )
  RETURNING id;

-- quarantine_ignored_ids
SELECT input.event_id FROM (SELECT column1 AS event_id FROM (VALUES (?))) AS input
  WHERE (SELECT 1 FROM hookward_quarantine AS own WHERE substr(own.event_id, 1, 200) = input.event_id
  AND reason = 'ignored' AND source || '' = ? LIMIT 1) IS NOT NULL;

-- quarantine_insert
INSERT INTO hookward_quarantine
  (id, source, reason, cause, scope, received_at, expires_at, bytes, sender, tenant,
  event_id, event_type, event_subtype, item_start, item_end, sealed, content)
  SELECT id, source, reason, cause, scope, received_at, CAST(unixepoch('subsec') * 1000000 AS INTEGER) + life, bytes, sender, tenant,
  event_id, event_type, event_subtype, item_start, item_end, sealed, content
  FROM (SELECT column1 AS id, column2 AS source, column3 AS reason, column4 AS cause, column5 AS scope, column6 AS received_at, column7 AS life, column8 AS bytes, column9 AS sender, column10 AS tenant, column11 AS event_id, column12 AS event_type, column13 AS event_subtype, column14 AS item_start, column15 AS item_end, column16 AS sealed, column17 AS content, column18 AS spare_bytes, column19 AS spare_entries FROM (VALUES (?,?,?,?,?,?,?,?,?,?,?,?,?,?,?,?,?,?,?))) AS input
  WHERE true AND spare_bytes >= 0 AND spare_entries >= 0
  AND (SELECT 1 FROM hookward_quarantine_use AS used WHERE used.source = input.source AND used.reason = input.reason
  AND (used.bytes > spare_bytes OR used.entries > spare_entries)) IS NULL
  ORDER BY id ON CONFLICT DO NOTHING RETURNING id AS key;

-- quarantine_newest
SELECT max(received_at) AS newest FROM hookward_quarantine;

-- quarantine_page
SELECT id, source, reason, cause, scope, received_at, expires_at, bytes, sender, tenant,
  event_id, event_type, event_subtype FROM hookward_quarantine
  WHERE (received_at, id) > (?, ?) AND received_at <= ? AND expires_at + 0 > CAST(unixepoch('subsec') * 1000000 AS INTEGER)
  ORDER BY received_at, id LIMIT ?;

-- quarantine_page_2
SELECT id, source, reason, cause, scope, received_at, expires_at, bytes, sender, tenant,
  event_id, event_type, event_subtype FROM hookward_quarantine
  WHERE (received_at, id) > (?, ?) AND received_at <= ? AND expires_at + 0 > CAST(unixepoch('subsec') * 1000000 AS INTEGER) AND source = ? AND reason = ?
  ORDER BY received_at, id LIMIT ?;

-- quarantine_page_3
SELECT id, source, reason, cause, scope, received_at, expires_at, bytes, sender, tenant,
  event_id, event_type, event_subtype FROM hookward_quarantine
  WHERE (received_at, id) > (?, ?) AND received_at <= ? AND expires_at + 0 > CAST(unixepoch('subsec') * 1000000 AS INTEGER) AND source = ? AND reason = ? AND id = ?
  ORDER BY received_at, id LIMIT ?;

-- quarantine_page_back
SELECT id, source, reason, cause, scope, received_at, expires_at, bytes, sender, tenant,
  event_id, event_type, event_subtype FROM hookward_quarantine
  WHERE (received_at, id) < (?, ?) AND expires_at + 0 > CAST(unixepoch('subsec') * 1000000 AS INTEGER) AND source = ? AND reason = ? AND event_id = ?
  ORDER BY received_at DESC, id DESC LIMIT ?;

-- quarantine_read
SELECT id, reason, scope, sender, tenant, event_id, event_type, event_subtype, item_start, item_end, sealed, content
  FROM hookward_quarantine WHERE id IN (SELECT id FROM (SELECT column1 AS id FROM (VALUES (?))) AS input);

-- quarantine_sums
SELECT source, reason, entries FROM hookward_quarantine_use WHERE entries > 0 ORDER BY source, reason;

-- quarantine_used
SELECT bytes, entries FROM hookward_quarantine_use WHERE source = ? AND reason = ?;

-- read_event
SELECT key, attempts, received_at, event_id, event_type, tenant, sender, event_subtype, run, order_key,
  CASE WHEN order_version IS NOT NULL THEN
  (SELECT CAST(1 AS bigint) FROM hookward_events AS later WHERE later.order_group = hookward_events.order_group
  AND later.order_version > hookward_events.order_version AND order_version IS NOT NULL AND (state = 'done' OR state = 'erased' OR state = 'dropped') LIMIT 1)
  END AS is_superseded,
  (SELECT opening FROM hookward_envelopes WHERE hookward_envelopes.id = envelope) AS opening,
  (SELECT closing FROM hookward_envelopes WHERE hookward_envelopes.id = envelope) AS closing, (SELECT content FROM hookward_bodies WHERE hookward_bodies.id = hookward_events.id) AS content FROM hookward_events WHERE key = ?;

-- read_event_on_step_1
SELECT key, attempts, received_at, event_id, event_type, tenant, NULL AS sender, NULL AS event_subtype, NULL AS run, NULL AS order_key,
  NULL AS is_superseded,
  (SELECT opening FROM hookward_envelopes WHERE hookward_envelopes.id = envelope) AS opening,
  (SELECT closing FROM hookward_envelopes WHERE hookward_envelopes.id = envelope) AS closing, (SELECT content FROM hookward_bodies WHERE hookward_bodies.id = hookward_events.id) AS content FROM hookward_events WHERE key = ?;

-- read_history
SELECT at, outcome, duration, error, status, location, reply, operator FROM hookward_history
  WHERE key = ? ORDER BY at, rowid;

-- read_scopes
SELECT scope, paused_at, CASE WHEN outage_seen_at > CAST(unixepoch('subsec') * 1000000 AS INTEGER) - ? THEN CAST(1 AS bigint) END AS has_outage,
  CASE WHEN worker_seen_at > CAST(unixepoch('subsec') * 1000000 AS INTEGER) - ? THEN CAST(1 AS bigint) END AS has_worker
  FROM hookward_scopes;

-- read_summaries
SELECT key, scope, CASE WHEN state = 'suspect' OR (state = 'running' AND due_at <= CAST(unixepoch('subsec') * 1000000 AS INTEGER)) THEN 'pending'
  WHEN state = 'erased' THEN 'done' ELSE state END AS shown, attempts, last_error, received_at, due_at, event_id, event_type,
  tenant, sender, event_subtype, run, order_key, CASE WHEN  state = 'dead' AND order_position < 0 THEN CAST(1 AS bigint) END AS holds_key
  FROM hookward_events
  WHERE key IN (SELECT key FROM (SELECT column1 AS key FROM (VALUES (?))) AS input) AND (state <> 'dropped' AND  state = 'dead' AND order_position < 0 AND scope = ? AND CASE WHEN state = 'suspect' OR (state = 'running' AND due_at <= CAST(unixepoch('subsec') * 1000000 AS INTEGER)) THEN 'pending'
  WHEN state = 'erased' THEN 'done' ELSE state END = ? AND event_id = ? AND (substr(event_type, 1, CAST(? AS integer)) = ?
  OR substr(CAST(event_type || CAST('.' AS BLOB) || event_subtype AS BLOB),
  1, CAST(? AS integer)) = ?) AND tenant = ? AND order_key = ? AND received_at >= ? AND received_at < ? AND substr(last_error, 1, CAST(? AS integer)) = ? AND (SELECT 1 FROM hookward_history AS own WHERE own.key = hookward_events.key
  AND own.at >= ? AND own.outcome = CAST('retried' AS BLOB) AND own.id <> ? LIMIT 1) IS NULL AND (SELECT outcome FROM hookward_history WHERE hookward_history.key = hookward_events.key
  ORDER BY at DESC, hookward_history.rowid DESC LIMIT 1) = ? AND (SELECT instr(substr(content, CASE WHEN envelope IS NULL
  THEN instr(content, CAST(? AS BLOB)) + 2 ELSE 1 END), ?)
  FROM hookward_bodies WHERE hookward_bodies.id = hookward_events.id) > 0 ) IS TRUE;

-- read_summaries_on_step_1
SELECT key, scope, CASE WHEN state = 'suspect' OR (state = 'running' AND due_at <= CAST(unixepoch('subsec') * 1000000 AS INTEGER)) THEN 'pending'
  WHEN state = 'erased' THEN 'done' ELSE state END AS shown, attempts, last_error, received_at, due_at, event_id, event_type,
  tenant, NULL AS sender, NULL AS event_subtype, NULL AS run, NULL AS order_key, CASE WHEN  false THEN CAST(1 AS bigint) END AS holds_key
  FROM hookward_events
  WHERE key IN (SELECT key FROM (SELECT column1 AS key FROM (VALUES (?))) AS input) AND (state <> 'dropped' AND  false AND scope = ? AND CASE WHEN state = 'suspect' OR (state = 'running' AND due_at <= CAST(unixepoch('subsec') * 1000000 AS INTEGER)) THEN 'pending'
  WHEN state = 'erased' THEN 'done' ELSE state END = ? AND event_id = ? AND (substr(event_type, 1, CAST(? AS integer)) = ? ) AND tenant = ? AND order_key = ? AND received_at >= ? AND received_at < ? AND substr(last_error, 1, CAST(? AS integer)) = ? AND (SELECT 1 FROM hookward_history AS own WHERE own.key = hookward_events.key
  AND own.at >= ? AND own.outcome = CAST('retried' AS BLOB) AND own.id <> ? LIMIT 1) IS NULL AND (SELECT outcome FROM hookward_history WHERE hookward_history.key = hookward_events.key
  ORDER BY at DESC, hookward_history.rowid DESC LIMIT 1) = ? AND (SELECT instr(substr(content, CASE WHEN envelope IS NULL
  THEN instr(content, CAST(? AS BLOB)) + 2 ELSE 1 END), ?)
  FROM hookward_bodies WHERE hookward_bodies.id = hookward_events.id) > 0 ) IS TRUE;

-- record_history
INSERT INTO hookward_history (key, id, at, outcome, duration, error, status, location, reply, operator)
  SELECT key, id, CAST(unixepoch('subsec') * 1000000 AS INTEGER), outcome, nullif(duration, -1), error, nullif(status, -1), location, reply, operator
  FROM (SELECT column1 AS key, column2 AS id, column3 AS outcome, column4 AS duration, column5 AS error, column6 AS status, column7 AS location, column8 AS reply, column9 AS operator FROM (VALUES (?,?,?,?,?,?,?,?,?))) AS input
  WHERE (SELECT 1 FROM hookward_events AS own WHERE own.key = input.key AND state NOT IN ('erased', 'dropped')) IS NOT NULL
  ON CONFLICT DO NOTHING;

-- recover_events
UPDATE hookward_events
  SET state = CASE WHEN attempts >= ? AND (running_together = 1 OR attempts >= ? + 2) THEN 'dead'
  WHEN attempts > 1 OR attempts + 1 >= ? THEN 'suspect'
  ELSE 'pending' END,
  token = NULL, last_error = ?
  , order_position = CASE WHEN ? = 1 AND attempts >= ? AND (running_together = 1 OR attempts >= ? + 2) THEN abs(order_position) ELSE order_position END
  FROM (SELECT token AS holder, count(*) AS running_together, max(due_at) AS last_end
  FROM hookward_events WHERE scope = ? AND state = 'running' GROUP BY token) AS workers
  WHERE token = holder AND (last_end <= CAST(unixepoch('subsec') * 1000000 AS INTEGER) OR due_at <= CAST(unixepoch('subsec') * 1000000 AS INTEGER) - ?)
  AND key IN (SELECT key FROM hookward_events
  WHERE scope = ? AND state = 'running' AND due_at <= CAST(unixepoch('subsec') * 1000000 AS INTEGER) )
  RETURNING key, state, event_id, event_type;

-- recover_events_on_step_1
UPDATE hookward_events
  SET state = CASE WHEN attempts >= ? AND (running_together = 1 OR attempts >= ? + 2) THEN 'dead'
  WHEN attempts > 1 OR attempts + 1 >= ? THEN 'suspect'
  ELSE 'pending' END,
  token = NULL, last_error = ?
  FROM (SELECT token AS holder, count(*) AS running_together, max(due_at) AS last_end
  FROM hookward_events WHERE scope = ? AND state = 'running' GROUP BY token) AS workers
  WHERE token = holder AND (last_end <= CAST(unixepoch('subsec') * 1000000 AS INTEGER) OR due_at <= CAST(unixepoch('subsec') * 1000000 AS INTEGER) - ?)
  AND key IN (SELECT key FROM hookward_events
  WHERE scope = ? AND state = 'running' AND due_at <= CAST(unixepoch('subsec') * 1000000 AS INTEGER) )
  RETURNING key, state, event_id, event_type;

-- register_scope
INSERT INTO hookward_scopes (scope) SELECT ?
  WHERE NOT EXISTS (SELECT 1 FROM hookward_scopes WHERE scope = ?) ON CONFLICT DO NOTHING;

-- register_source
INSERT INTO hookward_sources (source, first_run_at) SELECT ?, CAST(unixepoch('subsec') * 1000000 AS INTEGER)
  WHERE true AND NOT EXISTS (SELECT 1 FROM hookward_sources WHERE source = ?)
  ON CONFLICT DO NOTHING;

-- release_held_keys
UPDATE hookward_events SET state = 'dead', order_position = -order_position
  WHERE key IN (SELECT key FROM hookward_events WHERE scope = ? AND  state = 'dead' AND order_position < 0 );

-- release_held_keys_on_step_1
UPDATE hookward_events SET state = 'dead', order_position = -order_position
  WHERE key IN (SELECT key FROM hookward_events WHERE scope = ? AND  false );

-- release_records
DELETE FROM hookward_keys WHERE (key, owner) IN (SELECT key, owner FROM (SELECT column1 AS key, column2 AS owner FROM (VALUES (?,?))) AS input);

-- renew_events
UPDATE hookward_events SET due_at = CAST(unixepoch('subsec') * 1000000 AS INTEGER) + ?
  WHERE key IN (SELECT key FROM hookward_events WHERE key IN (SELECT key FROM (SELECT column1 AS key FROM (VALUES (?))) AS input)
  AND token = ? );

-- renew_records
UPDATE hookward_keys SET expires_at = CAST(unixepoch('subsec') * 1000000 AS INTEGER) + ?
  WHERE (key, owner) IN (SELECT key, owner FROM (SELECT column1 AS key, column2 AS owner FROM (VALUES (?,?))) AS input) AND expires_at > CAST(unixepoch('subsec') * 1000000 AS INTEGER)
  RETURNING key;

-- reschedule_events
UPDATE hookward_events
  SET state = CASE WHEN delay = -1 THEN 'dead' ELSE 'pending' END, token = NULL,
  due_at = CASE delay WHEN -1 THEN CAST(unixepoch('subsec') * 1000000 AS INTEGER) WHEN -2 THEN received_at ELSE CAST(unixepoch('subsec') * 1000000 AS INTEGER) + delay END,
  attempts = attempts - refund, last_error = coalesce(error, last_error)
  , unavailable_at = coalesce(nullif(mark, 0), unavailable_at),
  order_position = CASE WHEN delay = -1 AND ? = 1 THEN abs(order_position) ELSE order_position END
  FROM (SELECT column1 AS failed, column2 AS failed_run, column3 AS attempt, column4 AS delay, column5 AS refund, column6 AS error, column7 AS mark FROM (VALUES (?,?,?,?,?,?,?))) AS input
  WHERE key = failed AND token = ? AND attempts = attempt  AND run = failed_run
  AND key IN (SELECT key FROM hookward_events WHERE key IN (SELECT failed FROM (SELECT column1 AS failed FROM (VALUES (?))) AS input) )
  RETURNING key, state, event_id, event_type;

-- reschedule_events_on_step_1
UPDATE hookward_events
  SET state = CASE WHEN delay = -1 THEN 'dead' ELSE 'pending' END, token = NULL,
  due_at = CASE delay WHEN -1 THEN CAST(unixepoch('subsec') * 1000000 AS INTEGER) WHEN -2 THEN received_at ELSE CAST(unixepoch('subsec') * 1000000 AS INTEGER) + delay END,
  attempts = attempts - refund, last_error = coalesce(error, last_error)
  FROM (SELECT column1 AS failed, column2 AS failed_run, column3 AS attempt, column4 AS delay, column5 AS refund, column6 AS error, column7 AS mark FROM (VALUES (?,?,?,?,?,?,?))) AS input
  WHERE key = failed AND token = ? AND attempts = attempt
  AND key IN (SELECT key FROM hookward_events WHERE key IN (SELECT failed FROM (SELECT column1 AS failed FROM (VALUES (?))) AS input) )
  RETURNING key, state, event_id, event_type;

-- reserve_starts
UPDATE hookward_scopes SET (granted, next_start_at) = (
  SELECT permits, first + permits * ? FROM (
  SELECT first, CASE WHEN first > CAST(unixepoch('subsec') * 1000000 AS INTEGER) THEN 0 ELSE min(due, (CAST(unixepoch('subsec') * 1000000 AS INTEGER) - first) / ? + 1) END AS permits
  FROM (SELECT min(max(next_start_at, CAST(unixepoch('subsec') * 1000000 AS INTEGER) - ?), CAST(unixepoch('subsec') * 1000000 AS INTEGER) + ? + 1000000) AS first,
  (SELECT count(*) FROM (SELECT 1 FROM hookward_events WHERE scope = ? AND state = ? AND due_at BETWEEN ? AND CAST(unixepoch('subsec') * 1000000 AS INTEGER)
  AND coalesce(sender, ?) = ? LIMIT ?) AS events) AS due) AS facts
  ) AS reservation)
  WHERE scope = ? AND paused_at IS NULL AND EXISTS (SELECT 1 FROM hookward_events WHERE scope = ? AND state = ? AND due_at BETWEEN ? AND CAST(unixepoch('subsec') * 1000000 AS INTEGER)
  AND coalesce(sender, ?) = ?)
  RETURNING granted, next_start_at - CAST(unixepoch('subsec') * 1000000 AS INTEGER) AS wait;

-- reserve_starts_on_step_1
UPDATE hookward_scopes SET (granted, next_start_at) = (
  SELECT permits, first + permits * ? FROM (
  SELECT first, CASE WHEN first > CAST(unixepoch('subsec') * 1000000 AS INTEGER) THEN 0 ELSE min(due, (CAST(unixepoch('subsec') * 1000000 AS INTEGER) - first) / ? + 1) END AS permits
  FROM (SELECT min(max(next_start_at, CAST(unixepoch('subsec') * 1000000 AS INTEGER) - ?), CAST(unixepoch('subsec') * 1000000 AS INTEGER) + ? + 1000000) AS first,
  (SELECT count(*) FROM (SELECT 1 FROM hookward_events WHERE scope = ? AND state = ? AND due_at BETWEEN ? AND CAST(unixepoch('subsec') * 1000000 AS INTEGER)
  LIMIT ?) AS events) AS due) AS facts
  ) AS reservation)
  WHERE scope = ? AND paused_at IS NULL AND EXISTS (SELECT 1 FROM hookward_events WHERE scope = ? AND state = ? AND due_at BETWEEN ? AND CAST(unixepoch('subsec') * 1000000 AS INTEGER)
  )
  RETURNING granted, next_start_at - CAST(unixepoch('subsec') * 1000000 AS INTEGER) AS wait;

-- retry_events
INSERT OR IGNORE INTO hookward_history (key, id, at, outcome, operator)
  SELECT key, ?, CAST(unixepoch('subsec') * 1000000 AS INTEGER), ?, CASE WHEN length(?) > 0 THEN ? END
  FROM (SELECT column1 AS chosen FROM (VALUES (?))) AS input CROSS JOIN hookward_events
  WHERE key = chosen AND (true AND state NOT IN ('erased', 'dropped') AND (state <> 'running' OR due_at <= CAST(unixepoch('subsec') * 1000000 AS INTEGER))
  AND (state <> 'pending' OR due_at < 200000000000000000) AND state NOT IN ('done', 'erased', 'dropped') ) IS TRUE;
  UPDATE hookward_events SET state = 'pending', due_at = CAST(unixepoch('subsec') * 1000000 AS INTEGER) - place, attempts = 0, token = NULL
  FROM (SELECT column1 AS chosen, column2 AS place FROM (VALUES (?,?))) AS input WHERE key = chosen AND (true AND state NOT IN ('erased', 'dropped') AND (state <> 'running' OR due_at <= CAST(unixepoch('subsec') * 1000000 AS INTEGER))
  AND (state <> 'pending' OR due_at < 200000000000000000) AND state NOT IN ('done', 'erased', 'dropped') ) IS TRUE
  RETURNING key;

-- retry_events_2
INSERT OR IGNORE INTO hookward_history (key, id, at, outcome, operator)
  SELECT key, ?, CAST(unixepoch('subsec') * 1000000 AS INTEGER), ?, CASE WHEN length(?) > 0 THEN ? END
  FROM (SELECT column1 AS chosen FROM (VALUES (?))) AS input CROSS JOIN hookward_events
  WHERE key = chosen AND (true AND key IN (SELECT key FROM hookward_events WHERE key IN (SELECT chosen FROM (SELECT column1 AS chosen FROM (VALUES (?))) AS input)
  AND state = 'dead' ) ) IS TRUE;
  UPDATE hookward_events SET state = 'pending', due_at = CAST(unixepoch('subsec') * 1000000 AS INTEGER) - place, attempts = 0, token = NULL
  FROM (SELECT column1 AS chosen, column2 AS place FROM (VALUES (?,?))) AS input WHERE key = chosen AND (true AND key IN (SELECT key FROM hookward_events WHERE key IN (SELECT chosen FROM (SELECT column1 AS chosen FROM (VALUES (?))) AS input)
  AND state = 'dead' ) ) IS TRUE
  RETURNING key;

-- retry_events_on_step_1
;
  UPDATE hookward_events SET state = 'pending', due_at = CAST(unixepoch('subsec') * 1000000 AS INTEGER) - place, attempts = 0, token = NULL
  FROM (SELECT column1 AS chosen, column2 AS place FROM (VALUES (?,?))) AS input WHERE key = chosen AND (true AND state NOT IN ('erased', 'dropped') AND (state <> 'running' OR due_at <= CAST(unixepoch('subsec') * 1000000 AS INTEGER))
  AND (state <> 'pending' OR due_at < 200000000000000000) AND state NOT IN ('done', 'erased', 'dropped') ) IS TRUE
  RETURNING key;

-- retry_events_on_step_1_2
;
  UPDATE hookward_events SET state = 'pending', due_at = CAST(unixepoch('subsec') * 1000000 AS INTEGER) - place, attempts = 0, token = NULL
  FROM (SELECT column1 AS chosen, column2 AS place FROM (VALUES (?,?))) AS input WHERE key = chosen AND (true AND key IN (SELECT key FROM hookward_events WHERE key IN (SELECT chosen FROM (SELECT column1 AS chosen FROM (VALUES (?))) AS input)
  AND state = 'dead' ) ) IS TRUE
  RETURNING key;

-- sample_backlog
SELECT received_at, key,
  (SELECT CAST(unixepoch('subsec') * 1000000 AS INTEGER) - min(due_at) FROM hookward_events WHERE scope = ? AND state = 'pending') AS oldest_due
  FROM (SELECT * FROM (SELECT received_at, key FROM hookward_events
  WHERE scope = ? AND state = 'pending' AND received_at <> -1 AND (state = 'pending' OR state = 'dead')
  ORDER BY received_at, key LIMIT 1) AS waiting
  UNION ALL
  SELECT received_at, key FROM hookward_events WHERE scope = ? AND state IN ('running', 'suspect')
  ) AS unfinished ORDER BY received_at LIMIT 1;

-- sample_failures
SELECT event_type, error, count(*) AS count, count(holds_key) AS held, max(received_at) AS newest
  FROM (SELECT substr(event_type, 1, 200) AS event_type, substr(last_error, 1, 200) AS error, received_at,
  CASE WHEN  state = 'dead' AND order_position < 0 THEN 1 END AS holds_key
  FROM hookward_events WHERE scope = ? AND state = ? AND due_at < 200000000000000000
  ORDER BY due_at DESC LIMIT ?) AS latest
  GROUP BY event_type, error;

-- sample_failures_on_step_1
SELECT event_type, error, count(*) AS count, count(holds_key) AS held, max(received_at) AS newest
  FROM (SELECT substr(event_type, 1, 200) AS event_type, substr(last_error, 1, 200) AS error, received_at,
  CASE WHEN  false THEN 1 END AS holds_key
  FROM hookward_events WHERE scope = ? AND state = ? AND due_at < 200000000000000000
  ORDER BY due_at DESC LIMIT ?) AS latest
  GROUP BY event_type, error;

-- scopes_to_expire
WITH RECURSIVE found (scope) AS (
  SELECT min(scope) FROM hookward_events
  UNION ALL
  SELECT (SELECT min(scope) FROM hookward_events WHERE scope > found.scope) FROM found
  WHERE scope IS NOT NULL) SELECT scope FROM found
  WHERE (SELECT 1 FROM hookward_events WHERE scope = found.scope AND state IN ('done', 'erased', 'dropped') AND due_at <= CAST(unixepoch('subsec') * 1000000 AS INTEGER) LIMIT 1)
  IS NOT NULL;

-- scopes_with_events
WITH RECURSIVE found (scope) AS (
  SELECT min(scope) FROM hookward_events
  UNION ALL
  SELECT (SELECT min(scope) FROM hookward_events WHERE scope > found.scope) FROM found
  WHERE scope IS NOT NULL) SELECT scope FROM found WHERE scope IS NOT NULL;

-- search_by_keys
SELECT received_at, key FROM hookward_events WHERE key IN (SELECT key FROM (SELECT column1 AS key FROM (VALUES (?))) AS input);

-- search_by_scan
SELECT received_at, key FROM hookward_events WHERE state <> 'dropped';

-- search_index
SELECT received_at, key FROM hookward_search WHERE event_id = ? AND (received_at, key) < (?, ?) ORDER BY received_at DESC, key DESC LIMIT ?;

-- search_index_2
SELECT received_at, key FROM hookward_search WHERE event_type = ? AND (received_at, key) > (?, ?) ORDER BY received_at, key LIMIT ?;

-- search_index_3
SELECT received_at, key FROM hookward_search WHERE tenant = ? AND (received_at, key) > (?, ?) ORDER BY received_at, key LIMIT ?;

-- search_index_4
SELECT received_at, key FROM hookward_search WHERE order_key = ? AND (received_at, key) > (?, ?) ORDER BY received_at, key LIMIT ?;

-- search_index_5
SELECT received_at, key FROM hookward_events WHERE scope = ? AND state = 'pending' AND received_at <> -1 AND (state = 'pending' OR state = 'dead') AND (received_at, key) > (?, ?) ORDER BY received_at, key LIMIT ?;

-- search_index_6
SELECT received_at, key FROM hookward_events WHERE scope = ? AND state IN ('running', 'suspect') AND (received_at, key) > (?, ?) ORDER BY received_at, key LIMIT ?;

-- search_index_7
SELECT received_at, key FROM hookward_events WHERE scope = ? AND state = 'dead' AND received_at <> -1 AND (state = 'pending' OR state = 'dead') AND (received_at, key) > (?, ?) ORDER BY received_at, key LIMIT ?;

-- search_index_8
SELECT received_at, key FROM hookward_search WHERE scope = ? AND (received_at, key) > (?, ?) ORDER BY received_at, key LIMIT ?;

-- search_index_9
SELECT received_at, key FROM hookward_events WHERE scope = ? AND state = 'pending' AND substr(last_error, 1, 200) = ? AND last_error IS NOT NULL AND received_at <> -1 AND (state = 'pending' OR state = 'dead') AND (received_at, key) > (?, ?) ORDER BY received_at, key LIMIT ?;

-- search_index_10
SELECT received_at, key FROM hookward_events WHERE scope = ? AND state = 'dead' AND substr(last_error, 1, 200) = ? AND last_error IS NOT NULL AND received_at <> -1 AND (state = 'pending' OR state = 'dead') AND (received_at, key) > (?, ?) ORDER BY received_at, key LIMIT ?;

-- source_place
SELECT CAST(unixepoch('subsec') * 1000000 AS INTEGER) AS now, coalesce(max(first_run_at), CAST(unixepoch('subsec') * 1000000 AS INTEGER)) AS first_run_at, max(scanned_until) AS scanned_until,
  coalesce(max(started_at), 0) AS started_at
  FROM hookward_sources WHERE source = ?;

-- steps_done
SELECT coalesce(max(step), 1) AS done, count(resume_after) AS copying FROM hookward_migrations;

-- still_leased
SELECT key FROM hookward_events WHERE key IN (SELECT key FROM (SELECT column1 AS key FROM (VALUES (?))) AS input) AND token = ?;

-- stored_bodies
SELECT key, envelope, (SELECT content FROM hookward_bodies WHERE hookward_bodies.id = hookward_events.id) AS content FROM hookward_events
  WHERE key IN (SELECT key FROM (SELECT column1 AS key FROM (VALUES (?))) AS input);

-- take_source
UPDATE hookward_sources SET holder = ?, held_until = CAST(unixepoch('subsec') * 1000000 AS INTEGER) + ?, started_at = CAST(unixepoch('subsec') * 1000000 AS INTEGER)
  WHERE source = ? AND (holder = ? OR held_until <= CAST(unixepoch('subsec') * 1000000 AS INTEGER)) RETURNING source;

-- try_writing
UPDATE hookward_events SET state = state WHERE false;

-- types_with_prefix
WITH RECURSIVE found (name) AS (
  SELECT (SELECT event_type FROM hookward_search WHERE event_type >= ? ORDER BY event_type LIMIT 1)
  UNION ALL
  SELECT (SELECT event_type FROM hookward_search WHERE event_type > name ORDER BY event_type LIMIT 1)
  FROM found WHERE substr(name, 1, length(?)) = ?)
  SELECT name FROM found WHERE substr(name, 1, length(?)) = ? LIMIT ?;

-- version
SELECT version FROM hookward_version;

-- write_expired_record
INSERT INTO hookward_keys (key, owner, expires_at) SELECT ?, NULL, 0 WHERE true
  ON CONFLICT DO NOTHING;
