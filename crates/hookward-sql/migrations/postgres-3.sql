-- hookward's tables, step 3: each order group's unfinished events, and its versions that are done.

SET LOCAL lock_timeout = '200ms';
CREATE INDEX IF NOT EXISTS hookward_events_by_order ON hookward_events (order_group, order_position)
WHERE order_group IS NOT NULL AND state <> 'done' AND state <> 'erased' AND state <> 'dropped'
AND (state <> 'dead' OR order_position < 0);
CREATE INDEX IF NOT EXISTS hookward_events_by_version ON hookward_events (order_group, order_version)
WHERE order_version IS NOT NULL AND (state = 'done' OR state = 'erased' OR state = 'dropped');
INSERT INTO hookward_migrations (step) VALUES (3);
