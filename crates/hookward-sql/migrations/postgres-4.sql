-- hookward's tables, step 4: pending and dead events by age, and by their last error. Only a search
-- says `received_at <> -1`, so no planner takes these indexes for a worker's statement.

SET LOCAL lock_timeout = '200ms';
CREATE INDEX IF NOT EXISTS hookward_events_by_age ON hookward_events (scope, state, received_at, key)
WHERE received_at <> -1 AND (state = 'pending' OR state = 'dead');
CREATE INDEX IF NOT EXISTS hookward_events_by_error
ON hookward_events (scope, state, substr(last_error, 1, 200), received_at, key)
WHERE last_error IS NOT NULL AND received_at <> -1 AND (state = 'pending' OR state = 'dead');
INSERT INTO hookward_migrations (step) VALUES (4);
