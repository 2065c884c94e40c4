-- The tables that format 1 has in PostgreSQL. The tests fill them with the rows of format-1.db.
CREATE TABLE stored_events (
    originator_id text, originator_version bigint, topic text NOT NULL, state bytea NOT NULL,
    PRIMARY KEY (originator_id, originator_version));
CREATE TABLE snapshots (LIKE stored_events INCLUDING ALL);
CREATE TABLE replies (LIKE stored_events INCLUDING ALL);
CREATE TABLE seinhuis_format AS SELECT 1 AS format;
CREATE TABLE workers (token text PRIMARY KEY, name text NOT NULL, sites text[] NOT NULL, beat bigint NOT NULL);
CREATE TABLE leases (
    site text PRIMARY KEY, token text NOT NULL REFERENCES workers ON DELETE CASCADE, since bigint NOT NULL);
