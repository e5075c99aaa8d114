package store

import (
	"context"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"
	"time"
)

func TestANewerSchemaIsRefused(t *testing.T) {
	// The odd characters would break a careless connection string.
	opts := Options{DataDir: filepath.Join(t.TempDir(), "my data #1 100%"), Now: time.Now}
	s, err := Open(t.Context(), opts)
	if err != nil {
		t.Fatal(err)
	}
	err = s.Write(t.Context(), func(ctx context.Context, tx *Tx) error {
		return tx.run(ctx, "INSERT INTO schema_versions (version_id, is_applied) VALUES (9999, 1)")
	})
	if closeErr := s.Close(); err != nil || closeErr != nil {
		t.Fatal(err, closeErr)
	}
	if info, err := os.Stat(filepath.Join(opts.DataDir, FileName)); err != nil || info.Size() == 0 || runtime.GOOS != "windows" && info.Mode().Perm() != 0o600 {
		t.Errorf("the database file: %v, %v", info, err)
	}
	if _, err := Open(t.Context(), opts); err == nil || !strings.Contains(err.Error(), "its schema is version 9999") {
		t.Errorf("Open = %v", err)
	}
}
