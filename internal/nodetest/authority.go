package nodetest

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"encoding/pem"
	"math/big"
	"testing"
	"time"
)

// Authority issues the certificates of a test.
type Authority struct {
	t           testing.TB
	key         *ecdsa.PrivateKey
	certificate *x509.Certificate
}

func (a *Authority) sign(template *x509.Certificate) (*x509.Certificate, *ecdsa.PrivateKey) {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	Must(a.t, err)
	template.SerialNumber, template.NotAfter = big.NewInt(time.Now().UnixNano()), time.Now().Add(time.Hour)
	if a.key == nil {
		a.key, a.certificate = key, template
	}
	der, err := x509.CreateCertificate(rand.Reader, template, a.certificate, key.Public(), a.key)
	Must(a.t, err)
	certificate, err := x509.ParseCertificate(der)
	Must(a.t, err)
	return certificate, key
}

// NewAuthority returns a new one.
func NewAuthority(t testing.TB) *Authority {
	a, template := &Authority{t: t}, &x509.Certificate{IsCA: true, BasicConstraintsValid: true, KeyUsage: x509.KeyUsageCertSign}
	template.Subject.CommonName = "lab"
	a.certificate, _ = a.sign(template)
	return a
}

// Issue writes ca.crt, node.key, and a node.crt with the name.
func (a *Authority) Issue(site *Site, name string) {
	certificate, key := a.sign(&x509.Certificate{DNSNames: []string{name}})
	secret, err := x509.MarshalPKCS8PrivateKey(key)
	Must(a.t, err)
	encode := func(kind string, der []byte) string {
		return string(pem.EncodeToMemory(&pem.Block{Type: kind, Bytes: der}))
	}
	site.Put("ca.crt", encode("CERTIFICATE", a.certificate.Raw)).Put("node.crt", encode("CERTIFICATE", certificate.Raw)).
		Put("node.key", encode("PRIVATE KEY", secret))
}

// Equip is Issue, and makes the site use the files for SIP.
func (a *Authority) Equip(site *Site, name string) {
	a.Issue(site, name)
	site.Configure("tls: {cert_file: node.crt, key_file: node.key, ca_file: ca.crt}")
}

// Pool returns what a client needs to believe the certificates.
func (a *Authority) Pool() *x509.CertPool {
	pool := x509.NewCertPool()
	pool.AddCert(a.certificate)
	return pool
}
