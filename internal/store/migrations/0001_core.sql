-- +goose Up
-- Times are milliseconds since 1970. SERIAL_KEY stands for each engine's own counter.

CREATE TABLE revision (n BIGINT NOT NULL);
INSERT INTO revision (n) VALUES (0);

CREATE TABLE changes (
  topic    TEXT NOT NULL,
  subject  TEXT NOT NULL,
  revision BIGINT NOT NULL,
  PRIMARY KEY (topic, subject)
);
CREATE INDEX changes_by_revision ON changes (revision);

CREATE TABLE signing_keys (
  id          TEXT PRIMARY KEY,
  public_key  TEXT NOT NULL,
  private_key TEXT NOT NULL,
  created_at  BIGINT NOT NULL,
  signs_from  BIGINT NOT NULL,
  retires_at  BIGINT
);

CREATE TABLE token_references (
  hash       TEXT PRIMARY KEY,
  claims     TEXT NOT NULL,
  expires_at BIGINT NOT NULL
);

CREATE TABLE revoked_tokens (
  id         TEXT PRIMARY KEY,
  expires_at BIGINT NOT NULL
);

CREATE TABLE protected_names (name TEXT PRIMARY KEY);

CREATE TABLE audit_events (
  id            SERIAL_KEY,
  at            BIGINT NOT NULL,
  actor         TEXT NOT NULL,
  actor_name    TEXT NOT NULL,
  action        TEXT NOT NULL,
  resource      TEXT NOT NULL,
  result        TEXT NOT NULL,
  code          TEXT NOT NULL,
  customer_slug TEXT NOT NULL,
  plan_name     TEXT NOT NULL,
  package_name  TEXT NOT NULL,
  request_id    TEXT NOT NULL,
  client_addr   TEXT NOT NULL,
  detail        TEXT NOT NULL
);
CREATE INDEX audit_by_time ON audit_events (at);
CREATE INDEX audit_by_customer ON audit_events (customer_slug, id);
CREATE INDEX audit_by_package ON audit_events (package_name, id);
CREATE INDEX audit_by_actor ON audit_events (actor, id);
