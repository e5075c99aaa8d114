package main

import (
	"path/filepath"
	"strings"
	"testing"
)

func TestAWrongAnswerVoidsAMeasurement(t *testing.T) {
	const whole, short, refused = `{"status":200,"bytes":10}`, `{"status":200,"bytes":9}`, `{"status":403,"bytes":10}`
	for _, c := range []struct {
		log   []string
		sound bool
	}{
		{[]string{whole, whole}, true},
		{[]string{whole, whole, short}, true}, // the one connection was dropped at the end
		{[]string{whole, short}, false},
		{[]string{whole, whole, short, short}, false},
		{[]string{whole, whole, refused}, false},
	} {
		dir := t.TempDir()
		if err := writeFiles(dir, map[string][]byte{"log": []byte(strings.Join(c.log, "\n"))}); err != nil {
			t.Fatal(err)
		}
		if err := checkLog(&server{log: filepath.Join(dir, "log"), logged: gatewayLogged}, 10, 2, 1); (err == nil) != c.sound {
			t.Errorf("checkLog(%s) = %v, want sound = %t", c.log, err, c.sound)
		}
	}
}
