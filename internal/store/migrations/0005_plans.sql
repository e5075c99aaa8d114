-- +goose Up

CREATE TABLE plans (
  name         TEXT PRIMARY KEY,
  repositories TEXT NOT NULL,
  packages     TEXT NOT NULL,
  updated_at   BIGINT NOT NULL,
  updated_by   TEXT NOT NULL
);

ALTER TABLE customers ADD COLUMN plan TEXT NOT NULL DEFAULT '';
ALTER TABLE customers ADD COLUMN license TEXT NOT NULL DEFAULT '';
CREATE INDEX customers_by_plan ON customers (plan);
CREATE INDEX audit_by_plan ON audit_events (plan_name, id);

CREATE TABLE trust_rules (
  id            TEXT PRIMARY KEY,
  customer_slug TEXT NOT NULL REFERENCES customers (slug),
  name          TEXT NOT NULL,
  issuer        TEXT NOT NULL,
  audience      TEXT NOT NULL,
  subject       TEXT NOT NULL,
  claims        TEXT NOT NULL,
  anchor        TEXT NOT NULL,
  created_at    BIGINT NOT NULL,
  created_by    TEXT NOT NULL
);
CREATE INDEX trust_rules_by_customer ON trust_rules (customer_slug);
CREATE INDEX trust_rules_by_anchor ON trust_rules (anchor);
