package deploy

import (
	"errors"
	"io"
	"path"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"go.yaml.in/yaml/v3"

	"github.com/protected-registry/protected-registry/config"
	"github.com/protected-registry/protected-registry/test/harness"
)

// anySecret is long enough for an admin token, and is a database URL too.
const anySecret = "postgres://registry:secret@database/registry"

// load loads settings as the image would, over its own variables.
func load(t *testing.T, file string, env []string) config.Config {
	t.Helper()
	image := regexp.MustCompile(`PROTECTED_REGISTRY_\w+=\S+`).FindAllString(read(t, "Dockerfile"), -1)
	cfg, unknown, err := config.Load(config.Sources{File: file, Environ: append(image, env...)})
	must(t, err)
	if len(unknown) > 0 {
		t.Errorf("these variables are no settings: %s", unknown)
	}
	return cfg
}

func portOf(address string) string { return address[strings.LastIndex(address, ":")+1:] }

func TestCompose(t *testing.T) {
	t.Parallel()
	text := read(t, "deploy/compose/compose.yaml")
	text = regexp.MustCompile(`\$\{\w+:\?.*\}`).ReplaceAllString(text, anySecret)
	text = regexp.MustCompile(`\$\{\w+:-(.*)\}`).ReplaceAllString(text, `"$1"`)
	var file struct {
		Services map[string]struct {
			Environment map[string]string
			Ports       []string
			Volumes     []string
			Grace       time.Duration `yaml:"stop_grace_period"`
		}
	}
	must(t, yaml.Unmarshal([]byte(text), &file))
	registry := file.Services["registry"]
	var env []string
	for name, value := range registry.Environment {
		env = append(env, name+"="+value)
	}
	cfg := load(t, "", env)
	nexus := file.Services[cfg.Upstream.URL.Hostname()]
	holds(t, map[string]bool{
		"upstream.url is Nexus's port":        portOf(nexus.Ports[0]) == cfg.Upstream.URL.Port(),
		"Nexus is published on loopback only": len(nexus.Ports) == 1 && strings.HasPrefix(nexus.Ports[0], "127.0.0.1:"),
		"the listener is published":           portOf(registry.Ports[0]) == portOf(cfg.Listen),
		"data_dir is a volume":                strings.HasSuffix(registry.Volumes[0], ":"+cfg.DataDir),
		"there is time to shut down":          registry.Grace > cfg.ShutdownTimeout,
	})
}

func holds(t *testing.T, claims map[string]bool) {
	t.Helper()
	for claim, ok := range claims {
		if !ok {
			t.Errorf("it is not so that %s", claim)
		}
	}
}

type probe struct {
	HTTPGet struct{ Path, Port string } `yaml:"httpGet"`
}

type container struct {
	Env []struct {
		Name, Value string
	}
	Ports []struct {
		Name string
		Port int `yaml:"containerPort"`
	}
	Mounts []struct {
		Name string
		Path string `yaml:"mountPath"`
	} `yaml:"volumeMounts"`
	Startup   probe `yaml:"startupProbe"`
	Liveness  probe `yaml:"livenessProbe"`
	Readiness probe `yaml:"readinessProbe"`
	Lifecycle struct {
		PreStop struct{ Sleep struct{ Seconds int } } `yaml:"preStop"`
	}
}

// manifest is the objects of one file, decoded over each other.
type manifest struct {
	Data map[string]string
	Spec struct {
		Replicas int
		Template struct {
			Spec struct {
				Grace      int `yaml:"terminationGracePeriodSeconds"`
				Containers []container
			}
		}
	}
}

func TestKubernetes(t *testing.T) {
	t.Parallel()
	s := harness.StartInProcess(t, harness.Options{Upstream: harness.StartStandin(t)})
	for _, name := range []string{"sidecar", "replicated"} {
		t.Run(name, func(t *testing.T) {
			var m manifest
			decoder := yaml.NewDecoder(strings.NewReader(read(t, "deploy/kubernetes/"+name+".yaml")))
			for err := decoder.Decode(&m); !errors.Is(err, io.EOF); err = decoder.Decode(&m) {
				must(t, err)
			}
			pod := m.Spec.Template.Spec
			registry, configPath := pod.Containers[0], ""
			var env, mounts []string
			for _, v := range registry.Env {
				switch {
				case v.Name == "PROTECTED_REGISTRY_CONFIG":
					configPath = v.Value
				case v.Value == "":
					env = append(env, v.Name+"="+anySecret)
				default:
					env = append(env, v.Name+"="+v.Value)
				}
			}
			cfg := load(t, write(t, m.Data[path.Base(configPath)]), env)
			ports := map[string]string{}
			for _, p := range registry.Ports {
				ports[p.Name] = strconv.Itoa(p.Port)
			}
			for _, mount := range registry.Mounts {
				mounts = append(mounts, mount.Path)
			}
			holds(t, map[string]bool{
				"the config file is mounted":      slices.Contains(mounts, path.Dir(configPath)),
				"data_dir is mounted":             slices.Contains(mounts, cfg.DataDir),
				"the metrics port is right":       ports["metrics"] == portOf(cfg.MetricsListen),
				"replicas share a database":       m.Spec.Replicas == 1 || cfg.DatabaseURL != "",
				"there is time to shut down":      float64(pod.Grace-registry.Lifecycle.PreStop.Sleep.Seconds) > cfg.ShutdownTimeout.Seconds(),
				"a store outage restarts nothing": registry.Liveness.HTTPGet.Path == "/healthz",
			})
			for _, p := range []probe{registry.Startup, registry.Liveness, registry.Readiness} {
				holds(t, map[string]bool{"probes ask the listener": ports[p.HTTPGet.Port] == portOf(cfg.Listen)})
				s.Get(t, p.HTTPGet.Path, "").OK()
			}
		})
	}
}
