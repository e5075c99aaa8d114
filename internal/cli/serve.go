package cli

import (
	"crypto/tls"
	"fmt"
	"net"
	"net/http"
	"net/netip"
	"time"

	"github.com/spf13/cobra"

	"github.com/protected-registry/protected-registry/config"
	"github.com/protected-registry/protected-registry/internal/server"
)

func newServeCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "serve", Short: "Run the registry in front of Nexus", Args: cobra.NoArgs,
		Long: "Run the registry in front of Nexus.\n\n" +
			"Settings come from the YAML file, then from PROTECTED_REGISTRY_* variables, then from flags.\n" +
			"Only the upstream URL is required. The log is JSON, on standard error.",
		Example: "  protected-registry serve --upstream-url http://nexus:8081/repository/npm-hosted/\n" +
			"  protected-registry serve --config registry.yaml",
	}
	load := addSettings(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		cfg, unknown, err := load()
		if err != nil {
			return err
		}
		log, flush := server.NewLog(cmd.ErrOrStderr(), cfg.LogLevel)
		defer flush()
		for _, name := range unknown {
			log.Warn().Str("variable", name).Msg("this variable is no setting, and is ignored")
		}
		s, err := server.New(cmd.Context(), cfg, log, time.Now)
		if err != nil {
			return err
		}
		return s.Run(cmd.Context())
	}
	return cmd
}

func newHealthcheckCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "healthcheck", Short: "Exit with 0 if the server on this machine is ready", Args: cobra.NoArgs,
		Long: "Exit with 0 if the server on this machine is ready. It takes the same settings as serve,\nand is for images that have no curl.",
	}
	load := addSettings(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		cfg, _, err := load()
		if err != nil {
			return err
		}
		req, err := http.NewRequestWithContext(cmd.Context(), http.MethodGet, localURL(cfg)+"/readyz", nil)
		if err != nil {
			return err
		}
		client := http.Client{Timeout: 3 * time.Second, Transport: &http.Transport{
			TLSClientConfig: &tls.Config{InsecureSkipVerify: true}, //nolint:gosec // our own listener, whose certificate is for its public name
		}}
		resp, err := client.Do(req)
		if err != nil {
			return err
		}
		defer func() { _ = resp.Body.Close() }()
		if resp.StatusCode != http.StatusOK {
			return fmt.Errorf("the server is not ready: %s", resp.Status)
		}
		return nil
	}
	return cmd
}

// localURL is where this machine reaches its own server.
func localURL(cfg config.Config) string {
	host, port, _ := net.SplitHostPort(cfg.Listen) // validated
	if addr, _ := netip.ParseAddr(host); host == "" || addr.IsUnspecified() {
		host = "127.0.0.1"
	}
	if cfg.TLS.CertFile != "" {
		return "https://" + net.JoinHostPort(host, port)
	}
	return "http://" + net.JoinHostPort(host, port)
}
