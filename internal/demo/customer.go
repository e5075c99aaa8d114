package demo

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/protected-registry/protected-registry/config"
)

// userConfig is the customer's npm settings, as seen from the project. The
// token is there, because a project's own .npmrc gets committed.
const userConfig = "../customer.npmrc"

func (s *story) projectDir() string { return filepath.Join(s.dir, "app") }

func (s *story) makeProject() error {
	if err := os.Mkdir(s.projectDir(), 0o700); err != nil {
		return err
	}
	scope, _, _ := strings.Cut(packageName, "/")
	return errors.Join(
		s.writeFile("package.json", `{"name": "app", "version": "1.0.0", "private": true}`+"\n"),
		s.writeFile(".npmrc", scope+":registry="+s.url+"\n"),
	)
}

func (s *story) writeFile(name, content string) error {
	return os.WriteFile(filepath.Join(s.projectDir(), name), []byte(content), 0o600)
}

// mint asks for a token for one version, or for the whole grant if version is "".
func (s *story) mint(ctx context.Context, version string) (minted, error) {
	return callJSON[minted](ctx, s.site, http.MethodPost, mintRoute, "", mintRequest{customerSlug, s.grantToken, packageName, version})
}

// renewToken mints a token for the whole grant and hands it to npm, with
// settings that keep npm inside the demo.
func (s *story) renewToken(ctx context.Context) (err error) {
	if s.token, err = s.mint(ctx, ""); err != nil {
		return err
	}
	return s.writeFile(userConfig, strings.Join([]string{
		"registry=" + s.url,
		strings.TrimPrefix(s.url, "http:") + ":_authToken=" + s.token.Token,
		"cache=" + filepath.ToSlash(filepath.Join(s.dir, "npm-cache")),
		"noproxy=127.0.0.1,localhost", "audit=false", "fund=false", "update-notifier=false", "",
	}, "\n"))
}

// keepTokenFresh lets the printed commands work for as long as the demo runs.
func (s *story) keepTokenFresh(ctx context.Context) error {
	for {
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(config.MaxTokenTTL / 4):
			if err := s.renewToken(ctx); err != nil {
				s.say("The customer's token was not renewed: %v", err)
			}
		}
	}
}

// npmInstall runs the real npm, and returns what it printed.
func (s *story) npmInstall(ctx context.Context, spec string) (string, error) {
	s.command("npm install %s", spec)
	cmd := exec.CommandContext(ctx, s.npm, "install", spec, "--userconfig", userConfig) //nolint:gosec // The user's own npm.
	cmd.Dir, cmd.WaitDelay = s.projectDir(), time.Second
	cmd.Env = slices.DeleteFunc(os.Environ(), func(variable string) bool {
		return strings.HasPrefix(strings.ToLower(variable), "npm_config_")
	})
	cmd.Env = append(cmd.Env, "npm_config_allow_remote=all") // npm 12 would not even ask for a URL
	output, err := cmd.CombinedOutput()
	if err != nil {
		err = fmt.Errorf("npm install %s: %w\n%s", spec, err, output)
	}
	return string(output), err
}
