package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/protected-registry/protected-registry/config"
	"github.com/protected-registry/protected-registry/internal/store"
)

func newBackupCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "backup FILE", Short: "Copy the SQLite store, while the server runs or not", Args: cobra.ExactArgs(1),
		Long: "Write a consistent, checked copy of the SQLite store to FILE, or to standard output if FILE is -.\n" +
			"It takes the same settings as serve. The copy holds the private signing key, so keep it as a secret.\n\n" +
			"To restore: stop the server, delete registry.db, registry.db-wal and registry.db-shm from data_dir,\n" +
			"put the copy there as registry.db, and start the server.",
		Example: "  protected-registry backup --config registry.yaml /backups/registry-monday.db",
	}
	load := addStoreSettings(cmd)
	force := cmd.Flags().Bool("force", false, "replace FILE if it exists")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		cfg, _, err := load()
		if err != nil {
			return err
		}
		if cfg.DatabaseURL != "" {
			return errors.New("database_url is set, and this command copies only SQLite; back up PostgreSQL with pg_dump or your provider's snapshots")
		}
		s, err := openExistingStore(cmd.Context(), cfg)
		if err != nil {
			return err
		}
		defer s.Close()
		if args[0] == "-" {
			return backUpToStream(cmd.Context(), s, cfg.DataDir, cmd.OutOrStdout())
		}
		if err := backUpToFile(cmd.Context(), s, cfg.DataDir, args[0], *force); err != nil {
			return err
		}
		_, err = fmt.Fprintf(cmd.OutOrStdout(), "Wrote %s. It holds the private signing key, so keep it as a secret.\n", args[0])
		return err
	}
	return cmd
}

// openExistingStore keeps a mistyped data_dir from becoming a new, empty store.
func openExistingStore(ctx context.Context, cfg config.Config) (*store.Store, error) {
	s, err := store.OpenExisting(ctx, store.Options{DatabaseURL: string(cfg.DatabaseURL), DataDir: cfg.DataDir, Now: time.Now})
	if errors.Is(err, store.ErrNoStore) {
		return nil, fmt.Errorf("%w; give this command the same settings as the server", err)
	}
	return s, err
}

func backUpToStream(ctx context.Context, s *store.Store, dataDir string, out io.Writer) error {
	if file, ok := out.(*os.File); ok && term.IsTerminal(int(file.Fd())) {
		return errors.New("standard output is a terminal; redirect it to a file, and run docker or kubectl without a TTY")
	}
	path, err := s.Snapshot(ctx, dataDir)
	if err != nil {
		return err
	}
	defer os.Remove(path)
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	defer file.Close()
	// A closed pipe ends the process with no deferred call run. Windows has no such signal, and refuses this.
	_ = os.Remove(path)
	_, err = io.Copy(out, file)
	return err
}

// backUpToFile gives target its content by a rename, so a failure leaves an earlier backup whole.
func backUpToFile(ctx context.Context, s *store.Store, dataDir, target string, force bool) error {
	if err := checkBackupTarget(dataDir, target, force); err != nil {
		return err
	}
	path, err := s.Snapshot(ctx, filepath.Dir(target))
	if err != nil {
		return fmt.Errorf("write %s: %w", target, err)
	}
	defer os.Remove(path)
	// Unlike a rename, a link never replaces. Not every file system has links.
	if !force && os.Link(path, target) == nil {
		return nil
	}
	if err := checkBackupTarget(dataDir, target, force); err != nil {
		return err
	}
	return os.Rename(path, target)
}

func checkBackupTarget(dataDir, target string, force bool) error {
	if _, err := os.Stat(filepath.Dir(target)); errors.Is(err, os.ErrNotExist) {
		return fmt.Errorf("the directory %s does not exist; create it, or name another file", filepath.Dir(target))
	}
	name := strings.ToLower(filepath.Base(target))
	ownName := name == store.FileName || strings.HasPrefix(name, store.FileName+"-")
	if ownName && isSameFile(filepath.Dir(target), dataDir) || isSameFile(target, filepath.Join(dataDir, store.FileName)) {
		return fmt.Errorf("%s is a file of the store itself; name another", target)
	}
	switch info, err := os.Lstat(target); {
	case errors.Is(err, os.ErrNotExist):
		return nil
	case err != nil:
		return err
	case !info.Mode().IsRegular():
		return fmt.Errorf("%s is not a regular file; name a file, or - for standard output", target)
	case !force:
		return fmt.Errorf("%s exists; name another file, or pass --force to replace it", target)
	}
	return nil
}

func isSameFile(a, b string) bool {
	infoA, errA := os.Stat(a)
	infoB, errB := os.Stat(b)
	return errA == nil && errB == nil && os.SameFile(infoA, infoB)
}
