-- +goose Up

CREATE TABLE console_logins (
  hash           TEXT PRIMARY KEY,
  admin_proof    TEXT NOT NULL,
  issuer         TEXT NOT NULL,
  subject        TEXT NOT NULL,
  name           TEXT NOT NULL,
  group_paths    TEXT NOT NULL,
  claimed_scopes TEXT NOT NULL,
  expires_at     BIGINT NOT NULL
);

CREATE TABLE login_tickets (
  hash       TEXT PRIMARY KEY,
  next_page  TEXT NOT NULL,
  expires_at BIGINT NOT NULL
);
CREATE INDEX login_tickets_by_expiry ON login_tickets (expires_at);

CREATE TABLE web_logins (
  link_hash     TEXT PRIMARY KEY,
  poll_hash     TEXT NOT NULL UNIQUE,
  client        TEXT NOT NULL,
  hostname      TEXT NOT NULL,
  client_addr   TEXT NOT NULL,
  created_at    BIGINT NOT NULL,
  expires_at    BIGINT NOT NULL,
  customer_slug TEXT NOT NULL,
  key_id        TEXT NOT NULL
);
CREATE INDEX web_logins_by_expiry ON web_logins (expires_at);

CREATE TABLE refusal_counts (
  hour          BIGINT NOT NULL,
  customer_slug TEXT NOT NULL,
  code          TEXT NOT NULL,
  n             BIGINT NOT NULL,
  PRIMARY KEY (hour, customer_slug, code)
);
