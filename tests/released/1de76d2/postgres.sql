CREATE FUNCTION public.hookward_erase_body() RETURNS trigger
    LANGUAGE plpgsql
    SET search_path TO '$user', 'public'
    SET enable_seqscan TO 'off'
    AS $$
BEGIN
    DELETE FROM hookward_bodies WHERE key = OLD.key;
    RETURN NULL;
END
$$;
CREATE TABLE public.hookward_bodies (
    key bytea NOT NULL,
    content bytea NOT NULL
);
CREATE TABLE public.hookward_envelopes (
    id bytea NOT NULL,
    opening bytea NOT NULL,
    closing bytea NOT NULL
);
CREATE TABLE public.hookward_events (
    key bytea NOT NULL,
    scope text NOT NULL COLLATE pg_catalog."C",
    state text NOT NULL COLLATE pg_catalog."C",
    due_at bigint NOT NULL,
    attempts bigint NOT NULL,
    token bytea,
    last_error bytea,
    received_at bigint NOT NULL,
    expires_at bigint NOT NULL,
    event_id bytea,
    event_type bytea,
    tenant bytea,
    envelope bytea
)
WITH (autovacuum_vacuum_scale_factor='0', autovacuum_vacuum_threshold='20000');
CREATE TABLE public.hookward_keys (
    key bytea NOT NULL,
    owner bytea,
    expires_at bigint NOT NULL
);
CREATE TABLE public.hookward_version (
    version bigint NOT NULL
);
INSERT INTO public.hookward_bodies VALUES ('\x07ec5a9592c452b63f7a7f831a2086f8', '\x504f5354202f686f6f6b3f613d310a636f6e74656e742d747970653a206170706c69636174696f6e2f6a736f6e0a686f73743a203132372e302e302e313a33323737310a0a7b226964223a22646f6e65222c2274797065223a2270616964227d');
INSERT INTO public.hookward_bodies VALUES ('\x3ca1fadbbe912ba52a9d649f6b3a356a', '\x504f5354202f686f6f6b3f613d310a636f6e74656e742d747970653a206170706c69636174696f6e2f6a736f6e0a686f73743a203132372e302e302e313a33323737310a0a7b226964223a226661696c656420666f7220676f6f64222c2274797065223a2270616964227d');
INSERT INTO public.hookward_bodies VALUES ('\x6b1a822f641e988731cff0be5c08daf1', '\x504f5354202f686f6f6b3f613d310a636f6e74656e742d747970653a206170706c69636174696f6e2f6a736f6e0a686f73743a203132372e302e302e313a33323939370a0a7b226964223a226661696c6564206f6e6365222c2274797065223a2270616964227d');
INSERT INTO public.hookward_bodies VALUES ('\x3e1e610a81f2d316d8c1f42581e2ca7f', '\x7b226964223a226661696c2031227d');
INSERT INTO public.hookward_bodies VALUES ('\xffde98eb5614e89390251c99a0ace990', '\x7b226964223a226661696c2032227d');
INSERT INTO public.hookward_envelopes VALUES ('\x8e141be2c1dccfac4c816e172e55281c', '\x504f5354202f686f6f6b3f613d310a636f6e74656e742d747970653a206170706c69636174696f6e2f6a736f6e0a686f73743a203132372e302e302e313a33393137330a0a7b226576656e7473223a5b', '\x5d2c226d657461223a7b7d7d');
INSERT INTO public.hookward_events VALUES ('\x07ec5a9592c452b63f7a7f831a2086f8', 'inbox', 'done', 4798144950520449, 1, NULL, NULL, 1798144950482671, 4798144950482671, '\x646f6e65', '\x70616964', NULL, NULL);
INSERT INTO public.hookward_events VALUES ('\x3ca1fadbbe912ba52a9d649f6b3a356a', 'inbox', 'dead', 1798144950541534, 1, NULL, '\x746865206170706c69636174696f6e20616e7377657265642035303020496e7465726e616c20536572766572204572726f72', 1798144950524857, 4798144950524857, '\x6661696c656420666f7220676f6f64', '\x70616964', NULL, NULL);
INSERT INTO public.hookward_events VALUES ('\x61ad62224b6a712c9c7c1f587460c73f', 'inbox', 'erased', 4798144951605888, 1, NULL, NULL, 1798144951605888, 4798144951605888, '\x657261736564', '\x70616964', NULL, NULL);
INSERT INTO public.hookward_events VALUES ('\x6b1a822f641e988731cff0be5c08daf1', 'inbox', 'pending', 1798144955467735, 1, NULL, '\x746865206170706c69636174696f6e20616e7377657265642035303020496e7465726e616c20536572766572204572726f72', 1798144952698544, 4798144952698544, '\x6661696c6564206f6e6365', '\x70616964', NULL, NULL);
INSERT INTO public.hookward_events VALUES ('\xffde98eb5614e89390251c99a0ace990', 'batches', 'pending', 1798144957190618, 1, NULL, '\x746865206170706c69636174696f6e20616e7377657265642035303020496e7465726e616c20536572766572204572726f72', 1798144953810411, 4798144953810411, '\x6661696c2032', NULL, NULL, '\x8e141be2c1dccfac4c816e172e55281c');
INSERT INTO public.hookward_events VALUES ('\x3e1e610a81f2d316d8c1f42581e2ca7f', 'batches', 'pending', 1798144957084060, 1, NULL, '\x746865206170706c69636174696f6e20616e7377657265642035303020496e7465726e616c20536572766572204572726f72', 1798144953810410, 4798144953810411, '\x6661696c2031', NULL, NULL, '\x8e141be2c1dccfac4c816e172e55281c');
INSERT INTO public.hookward_keys VALUES ('\x1982d767a38b646049534575a88b0f4a', NULL, 4798144949395926);
INSERT INTO public.hookward_version VALUES (1);
ALTER TABLE ONLY public.hookward_bodies
    ADD CONSTRAINT hookward_bodies_pkey PRIMARY KEY (key);
ALTER TABLE ONLY public.hookward_envelopes
    ADD CONSTRAINT hookward_envelopes_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.hookward_events
    ADD CONSTRAINT hookward_events_pkey PRIMARY KEY (key);
ALTER TABLE ONLY public.hookward_keys
    ADD CONSTRAINT hookward_keys_pkey PRIMARY KEY (key);
CREATE INDEX hookward_events_by_envelope ON public.hookward_events USING btree (envelope) WHERE (envelope IS NOT NULL);
CREATE INDEX hookward_events_by_state ON public.hookward_events USING btree (scope, state, due_at);
CREATE INDEX hookward_keys_by_expiry ON public.hookward_keys USING btree (expires_at);
CREATE TRIGGER hookward_delete AFTER DELETE ON public.hookward_events FOR EACH ROW WHEN ((old.state <> ALL (ARRAY['erased'::text, 'dropped'::text]))) EXECUTE FUNCTION public.hookward_erase_body();
CREATE TRIGGER hookward_erase AFTER UPDATE OF state ON public.hookward_events FOR EACH ROW WHEN ((new.state = ANY (ARRAY['erased'::text, 'dropped'::text]))) EXECUTE FUNCTION public.hookward_erase_body();
