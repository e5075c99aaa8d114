-- +goose Up

ALTER TABLE signing_keys ADD COLUMN leaked_at BIGINT;
