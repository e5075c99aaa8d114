// Command protected-registry sells and controls access to private npm packages in Nexus.
package main

import (
	"os"

	"github.com/protected-registry/protected-registry/internal/cli"
)

func main() { os.Exit(cli.Main()) }
