-- Every statement that hookward runs here. A test writes this file from the source.

-- body_length
SELECT CAST(coalesce((SELECT length(content) FROM hookward_bodies WHERE hookward_bodies.id = hookward_events.id), 0) AS bigint) AS length
  FROM hookward_events WHERE key = ?;

-- claim_events
UPDATE hookward_events
  SET state = 'running', token = ?, attempts = attempts + 1, due_at = CAST(unixepoch('subsec') * 1000000 AS INTEGER) + ?
  WHERE key IN (SELECT key FROM hookward_events
  WHERE scope = ? AND state = ? AND due_at BETWEEN ? AND CAST(unixepoch('subsec') * 1000000 AS INTEGER)
  ORDER BY due_at LIMIT ? )
  RETURNING key, attempts, received_at, event_id, event_type, tenant,
  (SELECT opening FROM hookward_envelopes WHERE hookward_envelopes.id = envelope) AS opening,
  (SELECT closing FROM hookward_envelopes WHERE hookward_envelopes.id = envelope) AS closing,
  (SELECT CASE WHEN length(content) <= 262144 THEN content END FROM hookward_bodies WHERE hookward_bodies.id = hookward_events.id) AS content;

-- claim_records
INSERT INTO hookward_keys AS old (key, owner, expires_at)
  SELECT key, owner, CAST(unixepoch('subsec') * 1000000 AS INTEGER) + ? FROM (SELECT column1 AS key, column2 AS owner FROM (VALUES (?,?))) AS input WHERE true ORDER BY key
  ON CONFLICT (key) DO UPDATE SET owner = excluded.owner, expires_at = excluded.expires_at
  WHERE old.expires_at <= CAST(unixepoch('subsec') * 1000000 AS INTEGER) OR old.owner = excluded.owner
  RETURNING key;

-- complete_event_once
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

-- count_events
SELECT scope, CASE WHEN state = 'suspect' OR (state = 'running' AND due_at <= CAST(unixepoch('subsec') * 1000000 AS INTEGER)) THEN 'pending'
  WHEN state = 'erased' THEN 'done' ELSE state END AS shown, count(*) AS count, CAST(unixepoch('subsec') * 1000000 AS INTEGER) - min(due_at) AS oldest_due
  FROM hookward_events WHERE state <> 'dropped'  GROUP BY scope, shown ORDER BY scope;

-- count_events_2
SELECT scope, CASE WHEN state = 'suspect' OR (state = 'running' AND due_at <= CAST(unixepoch('subsec') * 1000000 AS INTEGER)) THEN 'pending'
  WHEN state = 'erased' THEN 'done' ELSE state END AS shown, count(*) AS count, CAST(unixepoch('subsec') * 1000000 AS INTEGER) - min(due_at) AS oldest_due
  FROM hookward_events WHERE state <> 'dropped' AND scope = ? AND CASE WHEN state = 'suspect' OR (state = 'running' AND due_at <= CAST(unixepoch('subsec') * 1000000 AS INTEGER)) THEN 'pending'
  WHEN state = 'erased' THEN 'done' ELSE state END = ? AND key IN (SELECT key FROM (SELECT column1 AS key FROM (VALUES (?))) AS input)  GROUP BY scope, shown ORDER BY scope;

-- done_records
SELECT key FROM hookward_keys
  WHERE key IN (SELECT key FROM (SELECT column1 AS key FROM (VALUES (?))) AS input) AND owner IS NULL AND expires_at > CAST(unixepoch('subsec') * 1000000 AS INTEGER);

-- drop_done_events
UPDATE hookward_events
  SET state = 'dropped', due_at = expires_at, event_id = NULL, event_type = NULL, last_error = NULL
  WHERE state <> 'dropped' AND CASE WHEN state = 'suspect' OR (state = 'running' AND due_at <= CAST(unixepoch('subsec') * 1000000 AS INTEGER)) THEN 'pending'
  WHEN state = 'erased' THEN 'done' ELSE state END = 'done' AND scope = ? AND CASE WHEN state = 'suspect' OR (state = 'running' AND due_at <= CAST(unixepoch('subsec') * 1000000 AS INTEGER)) THEN 'pending'
  WHEN state = 'erased' THEN 'done' ELSE state END = ? AND key IN (SELECT key FROM (SELECT column1 AS key FROM (VALUES (?))) AS input)
  RETURNING key;

-- drop_unhandled_events
DELETE FROM hookward_events WHERE state NOT IN ('done', 'erased', 'dropped') AND scope = ? AND CASE WHEN state = 'suspect' OR (state = 'running' AND due_at <= CAST(unixepoch('subsec') * 1000000 AS INTEGER)) THEN 'pending'
  WHEN state = 'erased' THEN 'done' ELSE state END = ? AND key IN (SELECT key FROM (SELECT column1 AS key FROM (VALUES (?))) AS input)  RETURNING key;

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

-- forget_events
DELETE FROM hookward_events
  WHERE key IN (SELECT key FROM hookward_events
  WHERE scope = ? AND state = ? AND due_at <= CAST(unixepoch('subsec') * 1000000 AS INTEGER)
  ORDER BY due_at LIMIT ? )
  RETURNING key;

-- forget_record
DELETE FROM hookward_keys WHERE key = ? AND owner IS NULL AND expires_at > CAST(unixepoch('subsec') * 1000000 AS INTEGER) RETURNING key;

-- has_tables
SELECT 1 FROM sqlite_master WHERE name = 'hookward_version';

-- insert_events
DELETE FROM hookward_events WHERE key IN (SELECT key FROM (SELECT column1 AS key FROM (VALUES (?))) AS input)
  AND state IN ('done', 'erased', 'dropped') AND expires_at <= CAST(unixepoch('subsec') * 1000000 AS INTEGER);
  INSERT INTO hookward_events
  (key, scope, state, due_at, attempts, received_at, expires_at, event_id, event_type, tenant, envelope)
  SELECT key, ?, 'pending', CAST(unixepoch('subsec') * 1000000 AS INTEGER), 0, CAST(unixepoch('subsec') * 1000000 AS INTEGER), CAST(unixepoch('subsec') * 1000000 AS INTEGER) + retention, event_id, event_type, tenant, envelope
  FROM (SELECT column1 AS key, column2 AS retention, column3 AS event_id, column4 AS event_type, column5 AS tenant, column6 AS envelope FROM (VALUES (?,?,?,?,?,?))) AS input
  WHERE NOT EXISTS (SELECT 1 FROM hookward_keys AS handled
  WHERE handled.key = input.key AND owner IS NULL AND expires_at > CAST(unixepoch('subsec') * 1000000 AS INTEGER))
  ON CONFLICT DO NOTHING RETURNING key;
  INSERT OR IGNORE INTO hookward_bodies (id, content)
  SELECT id, content FROM (SELECT column1 AS key, column2 AS content FROM (VALUES (?,?))) AS input CROSS JOIN hookward_events USING (key)
  WHERE state = 'pending';

-- insert_events_2
DELETE FROM hookward_events WHERE key IN (SELECT key FROM (SELECT column1 AS key FROM (VALUES (?))) AS input)
  AND state IN ('done', 'erased', 'dropped') AND expires_at <= CAST(unixepoch('subsec') * 1000000 AS INTEGER);
  INSERT INTO hookward_events
  (key, scope, state, due_at, attempts, received_at, expires_at, event_id, event_type, tenant, envelope)
  SELECT key, ?, 'pending', CAST(unixepoch('subsec') * 1000000 AS INTEGER), 0, CAST(unixepoch('subsec') * 1000000 AS INTEGER), CAST(unixepoch('subsec') * 1000000 AS INTEGER) + retention, event_id, event_type, tenant, envelope
  FROM (SELECT column1 AS key, column2 AS retention, column3 AS event_id, column4 AS event_type, column5 AS tenant, column6 AS envelope FROM (VALUES (?,?,?,?,?,?))) AS input
  WHERE NOT EXISTS (SELECT 1 FROM hookward_keys AS handled
  WHERE handled.key = input.key AND owner IS NULL AND expires_at > CAST(unixepoch('subsec') * 1000000 AS INTEGER))
  ON CONFLICT DO NOTHING RETURNING key;
  INSERT OR IGNORE INTO hookward_bodies (id, content)
  SELECT id, content FROM (SELECT column1 AS key, column2 AS content FROM (VALUES (?,?))) AS input CROSS JOIN hookward_events USING (key)
  WHERE state = 'pending';
  INSERT OR IGNORE INTO hookward_envelopes (id, opening, closing)
  SELECT envelope, opening, closing FROM (SELECT column1 AS envelope, column2 AS opening, column3 AS closing FROM (VALUES (?,?,?))) AS input
  WHERE opening IS NOT NULL AND EXISTS (SELECT 1 FROM hookward_events WHERE envelope = input.envelope);

-- is_durable
SELECT 1 FROM pragma_database_list WHERE name = 'main' AND file <> '';

-- known_keys
SELECT key FROM hookward_events WHERE key IN (SELECT key FROM (SELECT column1 AS key FROM (VALUES (?))) AS input)
  AND (state NOT IN ('done', 'erased', 'dropped') OR expires_at > CAST(unixepoch('subsec') * 1000000 AS INTEGER))
  UNION ALL
  SELECT key FROM hookward_keys WHERE key IN (SELECT key FROM (SELECT column1 AS key FROM (VALUES (?))) AS input)
  AND owner IS NULL AND expires_at > CAST(unixepoch('subsec') * 1000000 AS INTEGER);

-- list_events
SELECT key, scope, CASE WHEN state = 'suspect' OR (state = 'running' AND due_at <= CAST(unixepoch('subsec') * 1000000 AS INTEGER)) THEN 'pending'
  WHEN state = 'erased' THEN 'done' ELSE state END AS shown, attempts, last_error, received_at, due_at, event_id, event_type, tenant
  FROM hookward_events WHERE state <> 'dropped'  ORDER BY received_at;

-- list_events_2
SELECT key, scope, CASE WHEN state = 'suspect' OR (state = 'running' AND due_at <= CAST(unixepoch('subsec') * 1000000 AS INTEGER)) THEN 'pending'
  WHEN state = 'erased' THEN 'done' ELSE state END AS shown, attempts, last_error, received_at, due_at, event_id, event_type, tenant
  FROM hookward_events WHERE state <> 'dropped' AND scope = ? AND CASE WHEN state = 'suspect' OR (state = 'running' AND due_at <= CAST(unixepoch('subsec') * 1000000 AS INTEGER)) THEN 'pending'
  WHEN state = 'erased' THEN 'done' ELSE state END = ? AND key IN (SELECT key FROM (SELECT column1 AS key FROM (VALUES (?))) AS input)  ORDER BY received_at;

-- measure_backlog
SELECT (SELECT count(*) FROM hookward_events
  WHERE scope = ? AND state IN ('pending', 'suspect', 'running')) AS waiting,
  (SELECT count(*) FROM hookward_events WHERE scope = ? AND state = 'dead') AS dead,
  coalesce(CAST(unixepoch('subsec') * 1000000 AS INTEGER) - (SELECT min(due_at) FROM hookward_events
  WHERE scope = ? AND state = 'pending'), 0) AS oldest_due;

-- next_due
SELECT (SELECT count(*) FROM hookward_events WHERE scope = ? AND state = 'suspect') AS suspects,
  coalesce((SELECT min(due_at) FROM hookward_events
  WHERE scope = ? AND state = 'pending' AND due_at > CAST(unixepoch('subsec') * 1000000 AS INTEGER)) - CAST(unixepoch('subsec') * 1000000 AS INTEGER), ?) AS wait;

-- next_envelopes
SELECT id AS key FROM hookward_envelopes WHERE id > ? ORDER BY id LIMIT ?;

-- next_keys
SELECT key FROM hookward_events WHERE state <> 'dropped'
  AND key > ? ORDER BY key LIMIT ?;

-- prune_records
DELETE FROM hookward_keys
  WHERE key IN (SELECT key FROM hookward_keys WHERE expires_at <= CAST(unixepoch('subsec') * 1000000 AS INTEGER)
  ORDER BY expires_at LIMIT ? )
  RETURNING key;

-- read_event
SELECT key, attempts, received_at, event_id, event_type, tenant,
  (SELECT opening FROM hookward_envelopes WHERE hookward_envelopes.id = envelope) AS opening,
  (SELECT closing FROM hookward_envelopes WHERE hookward_envelopes.id = envelope) AS closing, (SELECT content FROM hookward_bodies WHERE hookward_bodies.id = hookward_events.id) AS content FROM hookward_events WHERE key = ?;

-- recover_events
UPDATE hookward_events
  SET state = CASE WHEN attempts >= ?
  AND (running_together = 1 OR attempts >= ? + 2) THEN 'dead'
  WHEN attempts > 1 OR attempts + 1 >= ? THEN 'suspect'
  ELSE 'pending' END,
  token = NULL, last_error = ?
  FROM (SELECT token AS holder, count(*) AS running_together, max(due_at) AS last_end
  FROM hookward_events WHERE scope = ? AND state = 'running' GROUP BY token) AS workers
  WHERE token = holder AND (last_end <= CAST(unixepoch('subsec') * 1000000 AS INTEGER) OR due_at <= CAST(unixepoch('subsec') * 1000000 AS INTEGER) - ?)
  AND key IN (SELECT key FROM hookward_events
  WHERE scope = ? AND state = 'running' AND due_at <= CAST(unixepoch('subsec') * 1000000 AS INTEGER) )
  RETURNING key, state;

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
  SET state = CASE WHEN delay < 0 THEN 'dead' ELSE 'pending' END, token = NULL,
  due_at = CAST(unixepoch('subsec') * 1000000 AS INTEGER) + CASE WHEN delay < 0 THEN 0 ELSE delay END,
  attempts = CASE WHEN error IS NULL THEN attempts - 1 ELSE attempts END,
  last_error = coalesce(error, last_error)
  FROM (SELECT column1 AS failed, column2 AS attempt, column3 AS delay, column4 AS error FROM (VALUES (?,?,?,?))) AS input
  WHERE key = failed AND token = ? AND attempts = attempt
  AND key IN (SELECT key FROM hookward_events WHERE key IN (SELECT failed FROM (SELECT column1 AS failed FROM (VALUES (?))) AS input) )
  RETURNING key, state;

-- retry_events
UPDATE hookward_events SET state = 'pending', due_at = CAST(unixepoch('subsec') * 1000000 AS INTEGER), attempts = 0, token = NULL
  WHERE state NOT IN ('erased', 'dropped') AND (state <> 'running' OR due_at <= CAST(unixepoch('subsec') * 1000000 AS INTEGER)) AND scope = ? AND CASE WHEN state = 'suspect' OR (state = 'running' AND due_at <= CAST(unixepoch('subsec') * 1000000 AS INTEGER)) THEN 'pending'
  WHEN state = 'erased' THEN 'done' ELSE state END = ? AND key IN (SELECT key FROM (SELECT column1 AS key FROM (VALUES (?))) AS input)
  RETURNING key;

-- retry_unhandled_events
UPDATE hookward_events SET state = 'pending', due_at = CAST(unixepoch('subsec') * 1000000 AS INTEGER), attempts = 0, token = NULL
  WHERE state NOT IN ('done', 'erased', 'dropped') AND (state <> 'running' OR due_at <= CAST(unixepoch('subsec') * 1000000 AS INTEGER)) AND scope = ? AND CASE WHEN state = 'suspect' OR (state = 'running' AND due_at <= CAST(unixepoch('subsec') * 1000000 AS INTEGER)) THEN 'pending'
  WHEN state = 'erased' THEN 'done' ELSE state END = ? AND key IN (SELECT key FROM (SELECT column1 AS key FROM (VALUES (?))) AS input)
  RETURNING key;

-- still_leased
SELECT key FROM hookward_events WHERE key IN (SELECT key FROM (SELECT column1 AS key FROM (VALUES (?))) AS input) AND token = ?;

-- try_writing
UPDATE hookward_events SET state = state WHERE false;

-- version
SELECT version FROM hookward_version;
