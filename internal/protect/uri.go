package protect

import (
	"encoding/base64"
	"errors"
	"net/url"
	"strings"
)

const (
	uriAlgorithm = "128-aes-gcm"
	ivSize       = 12
)

var errURIForm = errors.New("an encrypted URI is malformed")

// isEncryptedURI goes by the host alone, so that a damaged URI is refused and
// not taken for somebody's identity.
func isEncryptedURI(value, domain string) bool {
	value = strings.ToLower(strings.TrimSpace(value))
	return strings.HasPrefix(value, "sip:") && strings.HasSuffix(value, "@"+domain)
}

func (key *derivedKey) encryptURI(uri, domain string) string {
	sealed := key.aead.Seal(nil, nil, []byte(uri), nil)
	encode := base64.StdEncoding.EncodeToString
	return "sip:" + encode(sealed[ivSize:]) + ";iv=" + encode(sealed[:ivSize]) +
		";key-id=" + key.name + ";alg=" + uriAlgorithm + "@" + domain
}

// decryptURI takes a value for which isEncryptedURI holds.
func (o *opening) decryptURI(value string) (string, error) {
	_, user, _ := strings.Cut(value[:strings.LastIndexByte(value, '@')], ":")
	user, err := url.PathUnescape(user)
	if err != nil {
		return "", errURIForm
	}
	fields := strings.Split(user, ";")
	params := make(map[string]string)
	for _, field := range fields[1:] {
		name, param, _ := strings.Cut(field, "=")
		name = strings.ToLower(strings.TrimSpace(name))
		if _, repeated := params[name]; repeated {
			return "", errURIForm
		}
		params[name] = param
	}
	if !strings.EqualFold(params["alg"], uriAlgorithm) {
		return "", errors.New("the algorithm of an encrypted URI is not " + uriAlgorithm)
	}
	iv, ivErr := decodeBase64(params["iv"])
	ciphertext, err := decodeBase64(fields[0])
	if err != nil || ivErr != nil || len(iv) != ivSize {
		return "", errURIForm
	}
	uri, err := o.unseal(params["key-id"], append(iv, ciphertext...))
	switch {
	case err != nil:
		return "", err
	case !isText(uri):
		return "", errors.New("the plaintext of a URI is not text")
	case isEncryptedURI(string(uri), o.keys.uriDomain()):
		return "", errNested
	}
	return string(uri), nil
}
