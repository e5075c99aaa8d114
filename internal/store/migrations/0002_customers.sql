-- +goose Up

CREATE TABLE customers (
  slug         TEXT PRIMARY KEY,
  display_name TEXT NOT NULL,
  status       TEXT NOT NULL,
  max_devices  BIGINT,
  install_keys BOOLEAN NOT NULL,
  metadata     TEXT NOT NULL,
  created_at   BIGINT NOT NULL,
  created_by   TEXT NOT NULL,
  updated_at   BIGINT NOT NULL,
  updated_by   TEXT NOT NULL
);

CREATE TABLE contacts (
  id            TEXT PRIMARY KEY,
  customer_slug TEXT NOT NULL REFERENCES customers (slug),
  name          TEXT NOT NULL,
  email         TEXT NOT NULL,
  role          TEXT NOT NULL,
  created_at    BIGINT NOT NULL
);
CREATE INDEX contacts_by_customer ON contacts (customer_slug);

-- Customer grants and delivery grants are rows here too. They need no customer record.
CREATE TABLE entitlements (
  id                TEXT PRIMARY KEY,
  source            TEXT NOT NULL,
  token_hash        TEXT NOT NULL,
  customer_slug     TEXT NOT NULL,
  project_slug      TEXT NOT NULL,
  package_name      TEXT NOT NULL,
  package_scope     TEXT NOT NULL,
  allowed_versions  TEXT NOT NULL,
  allowed_dist_tags TEXT NOT NULL,
  released_before   BIGINT,
  status            TEXT NOT NULL,
  starts_at         BIGINT,
  expires_at        BIGINT,
  max_downloads     BIGINT,
  download_count    BIGINT NOT NULL,
  type              TEXT NOT NULL,
  require_reauth    BOOLEAN NOT NULL,
  metadata          TEXT NOT NULL,
  created_at        BIGINT NOT NULL,
  created_by        TEXT NOT NULL,
  updated_at        BIGINT NOT NULL,
  updated_by        TEXT NOT NULL
);
CREATE INDEX entitlements_by_customer ON entitlements (customer_slug);
CREATE INDEX entitlements_by_package ON entitlements (package_name);

CREATE TABLE tag_pins (
  customer_slug  TEXT NOT NULL,
  entitlement_id TEXT NOT NULL,
  package_name   TEXT NOT NULL,
  version        TEXT NOT NULL,
  tag            TEXT NOT NULL,
  PRIMARY KEY (customer_slug, entitlement_id, package_name, version, tag)
);

CREATE TABLE activation_codes (
  id               TEXT PRIMARY KEY,
  customer_slug    TEXT NOT NULL REFERENCES customers (slug),
  hash             TEXT NOT NULL UNIQUE,
  expires_at       BIGINT,
  max_activations  BIGINT NOT NULL,
  activation_count BIGINT NOT NULL,
  created_at       BIGINT NOT NULL,
  created_by       TEXT NOT NULL,
  revoked_at       BIGINT
);
CREATE INDEX activation_codes_by_customer ON activation_codes (customer_slug);

CREATE TABLE sessions (
  id            TEXT PRIMARY KEY,
  customer_slug TEXT NOT NULL REFERENCES customers (slug),
  hash          TEXT NOT NULL UNIQUE,
  device_id     TEXT NOT NULL,
  device_name   TEXT NOT NULL,
  code_id       TEXT NOT NULL,
  created_at    BIGINT NOT NULL,
  last_used_at  BIGINT NOT NULL,
  revoked_at    BIGINT
);
CREATE INDEX sessions_by_customer ON sessions (customer_slug);

CREATE TABLE install_keys (
  id            TEXT PRIMARY KEY,
  customer_slug TEXT NOT NULL REFERENCES customers (slug),
  hash          TEXT NOT NULL UNIQUE,
  name          TEXT NOT NULL,
  created_from  TEXT NOT NULL,
  created_at    BIGINT NOT NULL,
  expires_at    BIGINT,
  last_used_at  BIGINT NOT NULL,
  revoked_at    BIGINT
);
CREATE INDEX install_keys_by_customer ON install_keys (customer_slug);

CREATE TABLE downloads (
  id             TEXT PRIMARY KEY,
  customer_slug  TEXT NOT NULL,
  package_name   TEXT NOT NULL,
  version        TEXT NOT NULL,
  entitlement_id TEXT NOT NULL,
  holder         TEXT NOT NULL,
  at             BIGINT NOT NULL,
  transfers      BIGINT NOT NULL
);
CREATE INDEX downloads_by_holder ON downloads (holder, package_name, version, at);
CREATE INDEX downloads_by_customer ON downloads (customer_slug, id);
CREATE INDEX downloads_by_time ON downloads (at);
