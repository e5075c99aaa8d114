-- +goose Up

CREATE TABLE acl_entries (
  resource_type  TEXT NOT NULL,
  resource_id    TEXT NOT NULL,
  principal_type TEXT NOT NULL,
  principal_id   TEXT NOT NULL,
  issuer         TEXT NOT NULL,
  perm_bits      BIGINT NOT NULL,
  PRIMARY KEY (resource_type, resource_id, principal_type, principal_id, issuer)
);

CREATE TABLE policies (
  package_name    TEXT PRIMARY KEY,
  package_scope   TEXT NOT NULL,
  project_slug    TEXT NOT NULL,
  status          TEXT NOT NULL,
  install_groups  TEXT NOT NULL,
  publish_groups  TEXT NOT NULL,
  build_groups    TEXT NOT NULL,
  delivery_groups TEXT NOT NULL,
  owner_groups    TEXT NOT NULL,
  updated_at      BIGINT NOT NULL,
  updated_by      TEXT NOT NULL
);

CREATE TABLE builds (
  id              TEXT PRIMARY KEY,
  project_slug    TEXT NOT NULL,
  package_name    TEXT NOT NULL,
  version         TEXT NOT NULL,
  source_revision TEXT NOT NULL,
  digest          TEXT NOT NULL,
  integrity       TEXT NOT NULL,
  metadata        TEXT NOT NULL,
  created_at      BIGINT NOT NULL,
  created_by      TEXT NOT NULL
);
CREATE INDEX builds_by_package ON builds (package_name, id);

CREATE TABLE bundles (
  id         TEXT PRIMARY KEY,
  name       TEXT NOT NULL,
  packages   TEXT NOT NULL,
  manifest   TEXT NOT NULL,
  created_at BIGINT NOT NULL,
  created_by TEXT NOT NULL
);

-- The names in bundles.packages again, so that lists can be filtered in the query.
CREATE TABLE bundle_packages (
  bundle_id    TEXT NOT NULL REFERENCES bundles (id),
  package_name TEXT NOT NULL,
  PRIMARY KEY (bundle_id, package_name)
);

CREATE TABLE delivery_grants (
  id            TEXT PRIMARY KEY,
  bundle_id     TEXT NOT NULL REFERENCES bundles (id),
  customer_slug TEXT NOT NULL,
  token_hash    TEXT NOT NULL,
  status        TEXT NOT NULL,
  expires_at    BIGINT,
  max_downloads BIGINT,
  created_at    BIGINT NOT NULL,
  created_by    TEXT NOT NULL
);
CREATE INDEX delivery_grants_by_customer ON delivery_grants (customer_slug, id);
