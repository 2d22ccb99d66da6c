-- hookward's tables, step 3: each order group's events that wait, the one whose turn it is, and the
-- versions that are done.

CREATE INDEX IF NOT EXISTS hookward_events_parked ON hookward_events (order_group, order_position)
WHERE order_position > 0 AND state = 'pending';
CREATE INDEX IF NOT EXISTS hookward_events_promoted ON hookward_events (order_group)
WHERE order_position < 0 AND state <> 'done' AND state <> 'erased' AND state <> 'dropped';
CREATE INDEX IF NOT EXISTS hookward_events_by_version ON hookward_events (order_group, order_version)
WHERE order_version IS NOT NULL AND (state = 'done' OR state = 'erased' OR state = 'dropped');
INSERT INTO hookward_migrations (step) VALUES (3);
