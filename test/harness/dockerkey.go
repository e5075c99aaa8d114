package harness

import (
	"crypto/rand"
	"crypto/rsa"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"path/filepath"
	"sync"
	"testing"
	"time"

	"software.sslmate.com/src/go-pkcs12"
)

// PFXPassword opens [DockerKey.PFXFile].
const PFXPassword = "pfx-password"

// DockerKey is an RSA key with a self-signed certificate, in each form that the token service reads.
type DockerKey struct{ KeyFile, CertFile, PFXFile string }

var rsaKey = sync.OnceValues(func() (*rsa.PrivateKey, error) { return rsa.GenerateKey(rand.Reader, 2048) })

// NewDockerKey writes the files. The key is the same for a whole run, since it is slow to make.
func NewDockerKey(tb testing.TB) DockerKey {
	tb.Helper()
	key, err := rsaKey()
	check(tb, err)
	template := &x509.Certificate{Subject: pkix.Name{CommonName: "tokens"}, NotBefore: time.Now().Add(-time.Hour), NotAfter: time.Now().Add(time.Hour)}
	der, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	check(tb, err)
	certificate, err := x509.ParseCertificate(der)
	check(tb, err)
	pfx, err := pkcs12.Modern.Encode(key, certificate, nil, PFXPassword)
	check(tb, err)
	dir := tb.TempDir()
	k := DockerKey{filepath.Join(dir, "key.pem"), filepath.Join(dir, "cert.pem"), filepath.Join(dir, "key.pfx")}
	writeFile(tb, k.KeyFile, string(pem.EncodeToMemory(&pem.Block{Type: "RSA PRIVATE KEY", Bytes: x509.MarshalPKCS1PrivateKey(key)})), 0o600)
	writeFile(tb, k.CertFile, string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: der})), 0o600)
	writeFile(tb, k.PFXFile, string(pfx), 0o600)
	return k
}
