package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"text/tabwriter"
	"time"

	"github.com/spf13/cobra"

	"github.com/protected-registry/protected-registry/config"
	"github.com/protected-registry/protected-registry/internal/signing"
	"github.com/protected-registry/protected-registry/internal/store"
)

const (
	// defaultNotice is many times what a replica takes to learn of a key.
	defaultNotice = 10 * time.Second
	// clockSlack keeps the old key's last token good on a replica whose clock is a little off.
	clockSlack = time.Minute
)

func newKeysCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "keys", Short: "List and rotate the keys that sign tokens and bundles"}
	cmd.AddCommand(newKeysListCommand(), newKeysRotateCommand())
	return cmd
}

func newKeysRotateCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "rotate", Short: "Replace the signing key, with no restart", Args: cobra.NoArgs,
		Long: "Add a signing key to the store. Every replica publishes it at once and signs with it after the notice.\n" +
			"Older keys verify tokens until the overlap ends, and bundles for ever. It takes the same settings as serve.",
		Example: "  protected-registry keys rotate --config registry.yaml\n  protected-registry keys rotate --config registry.yaml --leaked",
	}
	load, asJSON := addSettings(cmd), cmd.Flags().Bool("json", false, "print JSON")
	var rotation signing.Rotation
	cmd.Flags().DurationVar(&rotation.Notice, "notice", defaultNotice, "how long the new key is published before it signs")
	cmd.Flags().DurationVar(&rotation.Overlap, "overlap", 0, "how long after that the older keys still verify tokens (default: a minute more than any lives)")
	leaked := cmd.Flags().Bool("leaked", false, "retire the older keys now, which ends every token they signed")
	cmd.MarkFlagsMutuallyExclusive("leaked", "notice")
	cmd.MarkFlagsMutuallyExclusive("leaked", "overlap")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		if rotation.Notice < 0 || rotation.Overlap < 0 {
			return usagef("--notice and --overlap cannot be negative")
		}
		cfg, _, err := load()
		if err != nil {
			return err
		}
		if *leaked {
			rotation = signing.Rotation{}
		} else if !cmd.Flags().Changed("overlap") {
			rotation.Overlap = cfg.LongestTokenTTL() + clockSlack
		}
		s, err := openKeyStore(cmd.Context(), cfg)
		if err != nil {
			return err
		}
		defer s.Close()
		done, err := signing.Rotate(cmd.Context(), s, rotation)
		if err != nil {
			return err
		}
		if *asJSON {
			return streamsOf(cmd).JSON(done)
		}
		text := fmt.Sprintf("Key %s signs from %s.\nOlder keys verify tokens until %s, and bundles for ever.\n",
			done.KeyID, done.SignsFrom.Format(time.RFC3339), done.OldKeysRetireAt.Format(time.RFC3339))
		if rotation.Overlap < cfg.LongestTokenTTL() {
			text += "Their tokens are refused from then on, expired or not. Sessions and install keys are not affected.\n"
		}
		_, err = io.WriteString(cmd.OutOrStdout(), text)
		return err
	}
	return cmd
}

func newKeysListCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "list", Short: "Show every signing key and its state", Args: cobra.NoArgs,
		Long: "Show every signing key, oldest first. A key is pending, then signing, then verifying (its tokens still pass),\n" +
			"then retired (it verifies bundles only). It takes the same settings as serve.",
	}
	load, asJSON := addSettings(cmd), cmd.Flags().Bool("json", false, "print JSON")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		cfg, _, err := load()
		if err != nil {
			return err
		}
		s, err := openKeyStore(cmd.Context(), cfg)
		if err != nil {
			return err
		}
		defer s.Close()
		keys, err := signing.List(cmd.Context(), s)
		if err != nil {
			return err
		}
		if *asJSON {
			return streamsOf(cmd).JSON(map[string][]signing.Info{"items": keys})
		}
		table := tabwriter.NewWriter(cmd.OutOrStdout(), 0, 0, 2, ' ', 0)
		fmt.Fprintln(table, "KID\tSTATE\tSIGNS FROM\tRETIRES AT")
		for _, k := range keys {
			retires := "-"
			if k.RetiresAt != nil {
				retires = k.RetiresAt.Format(time.RFC3339)
			}
			fmt.Fprintf(table, "%s\t%s\t%s\t%s\n", k.KeyID, k.State, k.SignsFrom.Format(time.RFC3339), retires)
		}
		return table.Flush()
	}
	return cmd
}

// openKeyStore opens the store only if it is this release's, since a migration would stop the running servers from restarting.
func openKeyStore(ctx context.Context, cfg config.Config) (*store.Store, error) {
	s, err := openExistingStore(ctx, cfg)
	if err != nil {
		return nil, err
	}
	stored, known, err := s.Schema(ctx)
	if err == nil && stored != known {
		err = fmt.Errorf("the store's schema is version %d, and this release uses %d; run this command with the server's release", stored, known)
	}
	if err != nil {
		return nil, errors.Join(err, s.Close())
	}
	return s, nil
}
