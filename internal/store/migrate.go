package store

import (
	"bytes"
	"context"
	"embed"
	"fmt"
	"io/fs"
	"testing/fstest"

	"github.com/pressly/goose/v3"
	"github.com/pressly/goose/v3/lock"
)

// A released migration is never edited: a change of schema is a new file.
//
//go:embed migrations/*.sql
var migrations embed.FS

func (s *Store) migrate(ctx context.Context) error {
	dialect, serialKey := goose.DialectSQLite3, "INTEGER PRIMARY KEY AUTOINCREMENT"
	opts := []goose.ProviderOption{goose.WithDisableGlobalRegistry(true), goose.WithTableName("schema_versions")}
	if s.postgres {
		dialect, serialKey = goose.DialectPostgres, "BIGINT GENERATED ALWAYS AS IDENTITY PRIMARY KEY"
		// Replicas that start together wait for the first, for up to ten minutes.
		locker, err := lock.NewPostgresSessionLocker(lock.WithLockTimeout(1, 600))
		if err != nil {
			return err
		}
		opts = append(opts, goose.WithSessionLocker(locker))
	}
	files, err := migrationsFor(serialKey)
	if err != nil {
		return err
	}
	provider, err := goose.NewProvider(dialect, s.writers, files, opts...)
	if err != nil {
		return err
	}
	if _, err := provider.Up(ctx); err != nil {
		return err
	}
	stored, known, err := provider.GetVersions(ctx)
	if err == nil && stored > known {
		// It may hold restrictions that this release would not enforce.
		return fmt.Errorf("its schema is version %d, and this release knows only %d; run the newer release, or restore a backup", stored, known)
	}
	return err
}

func migrationsFor(serialKey string) (fs.FS, error) {
	entries, err := migrations.ReadDir("migrations")
	if err != nil {
		return nil, err
	}
	files := fstest.MapFS{}
	for _, entry := range entries {
		text, err := migrations.ReadFile("migrations/" + entry.Name())
		if err != nil {
			return nil, err
		}
		files[entry.Name()] = &fstest.MapFile{Data: bytes.ReplaceAll(text, []byte("SERIAL_KEY"), []byte(serialKey))}
	}
	return files, nil
}
