package cli

import (
	"os"
	"os/exec"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/protected-registry/protected-registry/internal/demo"
)

func newDemoCommand() *cobra.Command {
	var options demo.Options
	cmd := &cobra.Command{
		Use: "demo", Short: "See the registry work, with no Nexus and no set-up", Args: cobra.NoArgs,
		Long: "Start the registry in front of a stand-in for Nexus that holds a sample package, grant a customer\n" +
			"a range, and show one install that is allowed and one that is refused. Then serve until interrupted,\n" +
			"with a link that opens the console on sample data.\n\n" +
			"The demo reads no settings, and keeps its files in a temporary directory that it removes.",
		Example: "  protected-registry demo\n  protected-registry demo --once",
		RunE: func(cmd *cobra.Command, _ []string) error {
			if path, err := exec.LookPath("npm"); err == nil {
				options.NPM = path
			}
			options.Out = cmd.OutOrStdout()
			if file, ok := options.Out.(*os.File); ok {
				options.Color = term.IsTerminal(int(file.Fd())) && os.Getenv("NO_COLOR") == ""
			}
			return demo.Run(cmd.Context(), options)
		},
	}
	cmd.Flags().BoolVar(&options.Once, "once", false, "exit after the installs")
	cmd.Flags().StringVar(&options.Listen, "listen", "", "address to listen on (default 127.0.0.1:8080, or any port if that is taken)")
	return cmd
}
